import { describe, expect, test } from 'vitest';
import { Rig } from './rig.js';

const partition = (key, owner = 'a') => ({ lane: { key, use: 'any', warmed: false, owner } });

describe('leases', () => {
  test.each([
    ['lifo', 2],
    ['fifo', 0],
  ])('%s takes idle connection %i', (order, index) => {
    const rig = new Rig();
    const site = rig.target('x', { order });
    const idle = rig.use(site, 3);
    expect(rig.acquire(site).connection).toBe(idle[index]);
  });

  test('a freed connection beats a dial, which then joins the pool', () => {
    const rig = new Rig();
    const site = rig.target('x');
    const [first] = rig.hold(site);
    const second = rig.acquire(site);
    first.release();
    expect([second.connection, second.lease.warm]).toEqual([first.connection, true]);
    rig.finishDials();
    expect(rig.status('x')).toMatchObject({ open: 2, leased: 1, idle: 1 });
  });

  test('a wake-up passes over a waiter that gave up', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1 });
    const [holder] = rig.hold(site);
    const [gone, patient] = [rig.acquire(site), rig.acquire(site)];
    gone.ticket.cancel();
    holder.release();
    expect([gone.settled, patient.connection]).toEqual([0, holder.connection]);
  });

  test('the lease timeout names the limit that held the request', () => {
    const rig = new Rig({ maxConnections: 2 });
    const [x, y] = [rig.target('x', { maxConnections: 1 }), rig.target('y')];
    rig.hold(x);
    rig.hold(y);
    const waiting = [x, y].map((site) => rig.acquire(site, { leaseTimeoutMs: 500 }));
    rig.advance(499);
    expect(waiting[0].settled).toBe(0);
    rig.advance(1);
    expect(waiting.map(({ failure }) => failure.detail)).toEqual([
      expect.stringContaining('pool.maxConnections'),
      expect.stringContaining('limits.maxConnections'),
    ]);
  });

  test('a failed dial fails its own waiter, and the next one dials again', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1 });
    const [first, second] = [rig.acquire(site), rig.acquire(site)];
    rig.pendingDials[0].fail();
    rig.finishDials();
    expect([first.failure.type, second.lease.warm]).toEqual(['connection_refused', false]);
  });

  test('a dial that hangs with nobody waiting is not inherited', () => {
    const rig = new Rig();
    const site = rig.target('x');
    rig.acquire(site).ticket.cancel();
    rig.advance(1500);
    rig.acquire(site);
    expect(rig.dials.map(({ pending }) => pending)).toEqual([false, true]);
  });

  test('the longest-idle connection of any origin makes room at the total limit', () => {
    const rig = new Rig({ maxConnections: 2 });
    const [older] = rig.use(rig.target('x'));
    const [newer] = rig.use(rig.target('y'));
    rig.hold(rig.target('z'));
    expect([older.closed, newer.closed]).toEqual(['capacity', undefined]);
  });

  test('a retry gets a connection opened after the failure, even at the limit', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1 });
    const [old] = rig.use(site);
    const [retry] = rig.hold(site, 1, { fresh: true });
    expect([old.closed, retry.lease.warm]).toEqual(['capacity', false]);
  });
});

describe('expiry', () => {
  test('each rule closes with its own reason', () => {
    const rig = new Rig();
    const [idle] = rig.use(rig.target('a', { idleTimeout: 1000 }));
    const [aged] = rig.use(rig.target('b', { timeToLive: 1000 }));
    const [spent] = rig.use(rig.target('c', { maxRequests: 1 }));
    const [hinted] = rig.use(rig.target('d'));
    hinted.link.announceIdleTimeout(1000);
    rig.advance(1000);
    expect([idle, aged, spent, hinted].map(({ closed, closedAt }) => [closed, closedAt])).toEqual([
      ['idle_timeout', 1000],
      ['ttl', 1000],
      ['max_requests', 0],
      ['keep_alive_hint', 750],
    ]);
  });

  test('time to live is shortened by up to a tenth', () => {
    const rig = new Rig({}, () => 0.5);
    const [connection] = rig.use(rig.target('x', { timeToLive: 1000 }));
    rig.advance(1000);
    expect(connection.closedAt).toBe(950);
  });

  test('age is judged at the lease when the timer is late, and the slot is free at once', () => {
    const rig = new Rig();
    const site = rig.target('x', { timeToLive: 1000, maxConnections: 1 });
    const [old] = rig.use(site);
    rig.now = 1001;
    rig.acquire(site);
    expect([old.closed, rig.pendingDials.length]).toEqual(['ttl', 1]);
  });

  test('an empty pool is forgotten', () => {
    const rig = new Rig();
    rig.use(rig.target('x', { idleTimeout: 1000 }));
    rig.advance(3000);
    expect([rig.pool.status().pools, rig.wakeAt]).toEqual([[], Infinity]);
  });

  test('maxOrigins evicts an idle origin, and refuses only when all are busy', () => {
    const rig = new Rig({ maxOrigins: 2 });
    const [idle] = rig.use(rig.target('x'));
    rig.hold(rig.target('y'));
    rig.hold(rig.target('z'));
    expect(idle.closed).toBe('capacity');
    expect(rig.acquire(rig.target('w')).failure.detail).toContain('limits.maxOrigins');
  });
});

describe('validation', () => {
  test('a connection idle too long is validated first; a dead one takes its siblings along', () => {
    const rig = new Rig();
    const site = rig.target('x', { validateAfterInactivity: 2000 });
    const idle = rig.use(site, 3);
    rig.advance(2001);
    const request = rig.acquire(site);
    expect(request.settled).toBe(0);
    idle[2].answer('dead');
    rig.finishDials();
    expect(idle.map(({ closed }) => closed)).toEqual(Array(3).fill('validation_failed'));
    expect(request.lease.warm).toBe(false);
  });

  test('on a shared connection only a repeatable request goes out beside the validation', () => {
    const rig = new Rig();
    const site = rig.target('x', { validateAfterInactivity: 2000 }, { streams: 10 });
    const [connection] = rig.use(site);
    rig.advance(2001);
    const [get, post] = [rig.acquire(site, { repeatable: true }), rig.acquire(site)];
    expect([get.settled, post.settled, connection.checks]).toEqual([1, 0, 1]);
    connection.answer('alive');
    expect([post.connection, post.lease.warm]).toEqual([connection, true]);
  });
});

describe('shared connections', () => {
  test('a cold burst makes one dial, and more once the streams run out', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 50 }, { streams: 10 });
    for (let i = 0; i < 25; i++) rig.acquire(site);
    expect(rig.dials).toHaveLength(1);
    rig.finishDials();
    expect(rig.open.map(({ leases }) => leases)).toEqual([10, 10, 5]);
  });

  test('an expired one stops counting while its last stream runs on', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1, timeToLive: 1000 }, { streams: 10 });
    const [long] = rig.hold(site);
    rig.advance(1000);
    const [next] = rig.hold(site);
    expect([next.connection === long.connection, long.connection.closed]).toEqual([false, undefined]);
    long.release();
    expect(long.connection.closed).toBe('ttl');
  });
});

describe('fairness', () => {
  test('callers take turns in the queue of one origin', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1 });
    let [holder] = rig.hold(site);
    const waiting = [...'aaaabbc'].map((caller) => rig.acquire(site, { caller }));
    const order = waiting.map(() => {
      holder.release();
      holder = waiting.find(({ lease, released }) => lease && !released);
      return holder.caller;
    });
    expect(order.join('')).toBe('abcabaa');
  });

  test.each([
    ['origin', {}, { maxQueued: 3 }],
    ['daemon', { maxQueued: 3 }, {}],
  ])("a full queue of the %s sheds the longest backlog's newest", (_, limits, policy) => {
    const rig = new Rig(limits);
    const site = rig.target('x', { maxConnections: 1, ...policy });
    rig.hold(site);
    const waiting = [...'aaab'].map((caller) => rig.acquire(site, { caller }));
    expect(waiting.map(({ failure }) => failure?.type)).toEqual([
      undefined,
      undefined,
      'connection_limit_reached',
      undefined,
    ]);
  });

  test("at the total limit, one origin's backlog yields to another caller", () => {
    const rig = new Rig({ maxConnections: 2 });
    const [busy, quiet] = [rig.target('x'), rig.target('y')];
    const holders = rig.hold(busy, 2);
    for (let i = 0; i < 20; i++) rig.acquire(busy);
    const modest = rig.acquire(quiet, { caller: 'b' });
    for (const holder of holders) holder.release();
    rig.finishDials();
    expect(modest.connection?.target).toBe(quiet);
  });

  test('backoff halves the limit once for requests in flight together, and grows it back by one', () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 8, backoff: true });
    for (const request of rig.hold(site, 3)) {
      request.lease.reportLoad(true);
      request.release();
    }
    expect(rig.hold(site, 8).filter(({ lease }) => lease)).toHaveLength(4);
    rig.advance(1000);
    rig.requests[3].lease.reportLoad(false);
    expect(rig.status('x').limit).toBe(5);
  });
});

describe('partitions', () => {
  test("share their origin's limit and never a connection", () => {
    const rig = new Rig();
    const site = rig.target('x', { maxConnections: 1 });
    const [own] = rig.hold(site, 1, partition('p'));
    const other = rig.acquire(site);
    own.release();
    rig.finishDials();
    expect([own.connection.closed, other.connection.lane.key]).toEqual(['capacity', '']);
  });

  test('are capped for each caller', () => {
    const rig = new Rig({ maxPartitionsPerCaller: 2 });
    const site = rig.target('x', { maxConnections: 10 });
    const [idle] = rig.use(site, 1, partition('1'));
    for (const key of '23') rig.hold(site, 1, partition(key));
    expect(idle.closed).toBe('capacity');
    expect(rig.acquire(site, partition('4')).failure.detail).toContain('limits.maxPartitionsPerCaller');
    expect(rig.hold(site, 1, partition('5', 'b'))[0].failure).toBeUndefined();
  });
});
