import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAIN_LANE, TUNNEL_LANE } from '../../src/pool/ports/target.js';
import { Rig } from './rig.js';

const DEFAULTS = { keepWarmFor: 600_000, keepWarmForIsSet: false, maxConnections: 256, idleTimeout: 4000 };

function start(policy = {}, options = {}, limits = {}) {
  const rig = Object.assign(new Rig(limits), { dialMs: 40 });
  return { rig, target: rig.target('x', { ...DEFAULTS, ...policy }, options) };
}

function answerAndClose(request) {
  request.lease.reportResponse(false);
  request.connection.link.close('not_reusable');
  request.release();
}

describe('doing no harm', () => {
  test('an origin that closes after each response gets no spare', () => {
    const { rig, target } = start();
    for (const request of rig.hold(target, 8)) answerAndClose(request);
    expect(rig.status('x').warming.reason).toBe('closes_connections');
    rig.advance(60_000);
    expect(rig.dials).toHaveLength(8);
  });

  test('nor does one that closes without saying so', () => {
    const { rig, target } = start();
    for (const connection of rig.use(target, 8)) {
      rig.advance(5);
      connection.link.close('origin_closed');
    }
    rig.advance(60_000);
    expect(rig.dials).toHaveLength(8);
  });

  test('a dial that its caller left behind does not hold such an origin', () => {
    const { rig, target } = start({ idleTimeout: 55_000 });
    answerAndClose(rig.hold(target)[0]);
    rig.acquire(target).ticket.cancel();
    rig.advance(500);
    expect([rig.connections.length, rig.open]).toEqual([2, []]);
  });

  test('what the operator wrote is honoured even there', () => {
    const { rig, target } = start({ keepWarmForIsSet: true });
    answerAndClose(rig.hold(target)[0]);
    rig.advance(500_000);
    expect([rig.open.length > 0, rig.status('x').warming.reason]).toEqual([true, 'keep_warm_for']);
  });

  test.each([
    [443, 1],
    [22, 0],
  ])('a tunnel to port %i leaves %i spare, and is no request', (port, spares) => {
    const { rig, target } = start({}, { port });
    const [tunnel] = rig.hold(target, 1, { lane: TUNNEL_LANE });
    tunnel.lease.handOver('tunnel');
    rig.advance(1000);
    tunnel.release();
    const counts = { tunnelsOpened: 1, requests: 0, warmRequests: 0, closed: { tunnel_closed: 1 } };
    expect(rig.status('x')).toMatchObject({ tunnelSpares: spares, ...counts });
  });

  test('a request that has no answer on a new connection costs one idle one, which may hold its worker', () => {
    const { rig, target } = start({ keepWarmFor: 0 });
    const [first, second, stuck] = rig.hold(target, 3);
    first.release();
    second.release();
    rig.advance(3000);
    expect([first, second, stuck].map(({ connection }) => connection.closed)).toEqual([
      'capacity',
      undefined,
      undefined,
    ]);
  });

  test("at the total limit, origins with minIdle do not take each other's spares in turn", () => {
    const rig = Object.assign(new Rig({ maxConnections: 5 }), { dialMs: 40 });
    const policy = { ...DEFAULTS, minIdle: 2, idleTimeout: 600_000 };
    const targets = ['x', 'y'].map((name) => rig.target(name, policy, { warmth: 'pinned' }));
    for (const target of targets) rig.pool.pin(target);
    rig.advance(1000);
    for (let call = 0; call < 40; call++) {
      const [request] = rig.hold(targets[call % 2]);
      rig.advance(200);
      request.release();
    }
    expect(rig.connections.length).toBe(5);

    rig.hold(targets[1]);
    rig.advance(12_000);
    expect([rig.status('x').idle, rig.status('y').idle]).toEqual([2, 2]);
  });

  test('a retry does not wait behind an older spare', () => {
    const { rig, target } = start({ keepWarmFor: 0 });
    rig.pool.warm(target, MAIN_LANE, 1, () => {});
    rig.advance(100);
    rig.hold(target, 1, { fresh: true });
    rig.advance(1100);
    expect(rig.connections.map(({ closed }) => closed)).toEqual(['capacity', undefined]);
  });

  test('the spare beside a stream goes with it, where the origin has kept no connection yet', () => {
    const { rig, target } = start({ idleTimeout: 55_000 });
    const [stream] = rig.hold(target);
    stream.lease.reportResponse(true);
    rig.advance(5000);
    stream.connection.link.close('incomplete_exchange');
    stream.release('unanswered');
    rig.advance(10);
    expect([rig.connections.length, rig.open]).toEqual([2, []]);
  });

  test('connections that were never used are leased oldest first', () => {
    const { rig, target } = start();
    rig.pool.warm(target, MAIN_LANE, 3, () => {});
    rig.advance(100);
    expect(rig.hold(target, 3).map(({ connection }) => rig.connections.indexOf(connection))).toEqual([0, 1, 2]);
  });
});

describe('earning dials', () => {
  test('one call earns three', () => {
    const { rig, target } = start();
    rig.use(target);
    rig.advance(12_000);
    expect(rig.status('x').warming.reason).toBe('dials_spent');
    rig.advance(600_000);
    expect([rig.dials.length, rig.pool.status().pools]).toEqual([4, []]);
  });

  test('Warm is not held to that', () => {
    const { rig, target } = start();
    rig.pool.warm(target, MAIN_LANE, 1, () => {});
    rig.advance(500_000);
    expect([rig.open.length > 0, rig.status('x').warming.reason]).toEqual([true, 'requested']);
  });

  test('the whole daemon makes 50 unasked dials a second, and one-time origins leave some to a regular caller', () => {
    const { rig, target } = start({}, {}, { maxConnections: 5000, maxOrigins: 5000 });
    for (let i = 0; i < 600; i++) rig.use(rig.target(`o${i}`, DEFAULTS));
    const warm = [0, 1, 2].map(() => {
      const [request] = rig.hold(target);
      request.release();
      rig.advance(5000);
      return request.lease.warm;
    });
    expect(rig.dials.length - 601).toBeLessThanOrEqual(512 + 15 * 50);
    expect(warm.at(-1)).toBe(true);
  });

  test('minIdle takes its slots back from origins that nobody asked for, and they go first', () => {
    const { rig, target } = start({ minIdle: 2, idleTimeout: 55_000 }, { warmth: 'pinned' }, { maxConnections: 4 });
    rig.pool.pin(target);
    rig.advance(100);
    for (let i = 0; i < 10; i++) rig.use(rig.target(`o${i}`, DEFAULTS));
    expect(rig.status('x')).toMatchObject({ idle: 2, closed: {} });
    for (const request of rig.hold(rig.target('busy', DEFAULTS), 4)) request.release();
    rig.advance(1500);
    expect(rig.status('x').idle).toBe(2);
  });

  test('no calls earn more than their share, and with keepWarmFor off they earn nothing', () => {
    const bursts = fc.array(fc.tuple(fc.integer({ min: 1, max: 5 }), fc.constantFrom(50, 2000, 9000, 30_000)), {
      minLength: 1,
      maxLength: 12,
    });
    const property = fc.property(bursts, fc.boolean(), (all, isOff) => {
      const { rig, target } = start(isOff ? { keepWarmFor: 0 } : {});
      let unasked = 0;
      for (const [size, gapMs] of [...all, [0, 700_000]]) {
        rig.use(target, size);
        const before = rig.dials.length;
        rig.advance(gapMs);
        unasked += rig.dials.length - before;
      }
      const earned = all.reduce((sum, [size], index) => sum + size - 1 + Math.min(16, 3 * (index + 1)), 0);
      const forecast = all.length < 4 ? 0 : 3 * 5 * (all.length + 2);
      expect(unasked).toBeLessThanOrEqual(isOff ? 0 : earned + forecast);
      expect([rig.open, rig.wakeAt]).toEqual([[], Infinity]);
    });
    fc.assert(property, { seed: 7234, numRuns: 60 });
  });
});

describe('being there', () => {
  test('with minIdle, a connection that a request used up is replaced at once', () => {
    const { rig, target } = start({ minIdle: 1 }, { warmth: 'pinned' });
    rig.pool.pin(target);
    const warm = Array.from({ length: 10 }, () => {
      rig.advance(100);
      const [request] = rig.hold(target);
      answerAndClose(request);
      return request.lease.warm;
    });
    expect(warm).toEqual(Array(10).fill(true));
  });

  test('a long stream is no spare', () => {
    const { rig, target } = start();
    rig.hold(target)[0].lease.reportResponse(true);
    rig.advance(1500);
    expect(rig.status('x')).toMatchObject({ leased: 1, idle: 1 });
  });

  function everyQuarterHour() {
    const { rig, target } = start();
    for (let i = 0; i < 4; i++) {
      rig.advance(i === 0 ? 0 : 900_000);
      rig.use(target, 3);
    }
    rig.advance(100_000);
    return rig;
  }

  test('a rhythm outlives the empty pool, and the status says when the next call is expected', () => {
    const nextCall = { inMs: 800_000, everyMs: 900_000, connections: 3 };
    expect(everyQuarterHour().status('x')).toMatchObject({ open: 0, warming: { reason: 'forecast', nextCall } });
  });

  test('a successor meets the next burst', () => {
    const { rig, target } = start();
    rig.pool.inherit(target, JSON.parse(JSON.stringify(everyQuarterHour().pool.history()[0])));
    rig.advance(790_000);
    expect(rig.dials).toEqual([]);
    rig.advance(10_000);
    expect(rig.open).toHaveLength(3);
  });

  test('warming waits while the breaker is open', () => {
    const { rig, target } = start({ minIdle: 1 }, { warmth: 'pinned' });
    target.isWarmingPaused = () => rig.now < 5000;
    rig.pool.pin(target);
    rig.advance(4000);
    expect([rig.dials, rig.status('x').warming.reason]).toEqual([[], 'breaker_open']);
    rig.advance(1100);
    expect(rig.open).toHaveLength(1);
  });
});
