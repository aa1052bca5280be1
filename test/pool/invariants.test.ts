import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAIN_LANE } from '../../src/pool/ports/target.js';
import { Rig } from './rig.js';

const LANES = [
  MAIN_LANE,
  MAIN_LANE,
  MAIN_LANE,
  { key: 'p', use: 'any', warmed: false, owner: 'a' },
  { key: 't', use: 'raw', warmed: true },
];
const between = (min, max) => fc.integer({ min, max });

const origin = fc.record({
  policy: fc.record({
    maxConnections: between(1, 4),
    maxQueued: between(0, 6),
    minIdle: fc.constantFrom(0, 0, 1, 2),
    keepWarmFor: fc.constantFrom(0, 5000),
    keepWarmForIsSet: fc.boolean(),
    idleTimeout: fc.constantFrom(0, 700, 4000),
    timeToLive: fc.constantFrom(1500, Infinity),
    maxRequests: fc.constantFrom(1, 3, Infinity, Infinity),
    validateAfterInactivity: fc.constantFrom(0, 300, Infinity),
    order: fc.constantFrom('lifo', 'fifo'),
    backoff: fc.constantFrom(false, false, true),
  }),
  options: fc.record({
    streams: fc.constantFrom(undefined, 1, 3),
    warmth: fc.constantFrom('on-demand', 'pinned'),
    backgroundChecks: fc.constantFrom(0, 1),
  }),
});

const pick = (items, n) => items[n % items.length];
const holders = (rig) => rig.requests.filter(({ lease, released }) => lease && !released);
const waiters = (rig) => rig.requests.filter(({ settled, cancelled }) => !settled && !cancelled);

const OPERATIONS = {
  acquire: (rig, n, targets) =>
    rig.acquire(pick(targets, n), {
      lane: pick(LANES, n >> 2),
      caller: pick('abc', n >> 5),
      leaseTimeoutMs: pick([0, 400, 3000], n >> 7),
      connectTimeoutMs: 2000,
      fresh: (n >> 9) % 7 === 0,
      repeatable: (n >> 12) % 2 === 0,
    }),
  release: (rig, n) => pick(holders(rig), n)?.release(pick(['answered', 'answered', 'unanswered', 'silent'], n >> 4)),
  cancel(rig, n) {
    const request = pick(waiters(rig), n);
    if (request) Object.assign(request, { cancelled: true }).ticket.cancel();
  },
  connect: (rig, n) => pick(rig.pendingDials, n)?.succeed(),
  failDial: (rig, n) => pick(rig.pendingDials, n)?.fail(pick(['connection_refused', 'connection_timeout'], n >> 4)),
  answerCheck: (rig, n) =>
    pick(
      rig.open.filter(({ answer }) => answer),
      n,
    )?.answer(pick(['alive', 'exercised', 'unknown', 'dead'], n >> 4)),
  hangUp: (rig, n) => pick(rig.open, n)?.link.close('origin_closed'),
  goAway: (rig, n) => pick(rig.open, n)?.link.retire('goaway'),
  announce: (rig, n) => pick(rig.open, n)?.link.announceIdleTimeout(1000),
  overload: (rig, n) => pick(holders(rig), n)?.lease.reportLoad(n % 2 === 0),
  stale: (rig, n) => pick(holders(rig), n)?.lease.reportStale(n % 3 > 0),
  respond: (rig, n) => pick(holders(rig), n)?.lease.reportResponse(n % 3 > 0),
  warm(rig, n, targets) {
    rig.warmsPending++;
    rig.pool.warm(pick(targets, n), MAIN_LANE, 1 + ((n >> 3) % 4), () => rig.warmsPending--);
  },
  drain: (rig, n, targets) => rig.pool.drain(pick(targets, n).name),
  wait: (rig, n) => rig.advance(n % 900),
};

const weighted = [
  ...Object.keys(OPERATIONS),
  ...Array(6).fill('acquire'),
  ...Array(3).fill(['release', 'connect', 'answerCheck']).flat(),
];
const operations = fc.array(fc.tuple(fc.constantFrom(...weighted), fc.nat(2 ** 20)), { minLength: 60, maxLength: 160 });

function faultsOf(rig, targets) {
  const faults = [];
  const check = (holds, fault) => holds || faults.push(fault);
  const { total, pools } = rig.pool.status();
  const slots = rig.open.length + rig.pendingDials.length;
  check(slots <= rig.limits.maxConnections, 'over the total limit');
  check(total.queued <= rig.limits.maxQueued, 'over the total queue limit');
  check(total.open === rig.open.length && total.connecting === rig.pendingDials.length, 'miscounted');
  check(total.leased === rig.open.filter(({ leases }) => leases > 0).length, 'miscounted leases');
  for (const { connection, settled, cancelled, grantedClosed, lane, target } of rig.requests) {
    check(settled <= (cancelled ? 0 : 1), 'settled twice, or after a cancel');
    check(
      !connection || (!grantedClosed && connection.lane === lane && connection.target === target),
      'given the wrong connection',
    );
  }
  const mayBeHeldBack = ({ caller }) => rig.limits.reserve > 0 && rig.pool.heldByCaller.has(caller);
  for (const target of targets) {
    const status = pools.find(({ origin }) => origin === target.name);
    const { maxConnections, maxQueued, maxRequests } = target.policy;
    const own = rig.open.filter((connection) => connection.target === target);
    const dials = rig.pendingDials.filter((dial) => dial.target === target).length;
    // A shared connection that is draining has given up its slot.
    check(
      own.filter(({ shared, leases }) => !shared || leases === 0).length + dials <= maxConnections,
      "over the origin's limit",
    );
    check((status?.queued ?? 0) <= maxQueued, "over the origin's queue limit");
    check(
      own.every(({ leases, capacity, served }) => leases <= capacity && served <= maxRequests),
      'overloaded a connection',
    );
    if (!status || target.policy.backoff) continue;
    // A trial is idle, but no request may have it.
    const idle =
      status.idleTimeout.source === 'learned' ? [] : own.filter(({ leases, answer }) => leases === 0 && !answer);
    const isValidating = (lane) => own.some((connection) => connection.answer && connection.lane === lane);
    const waiting = waiters(rig).filter(
      (request) => request.target === target && !isValidating(request.lane) && !mayBeHeldBack(request),
    );
    check(
      !waiting.some(({ lane, fresh }) => !fresh && idle.some((connection) => connection.lane === lane)),
      'waits beside an idle connection',
    );
    const hasRoom =
      own.length + dials < maxConnections &&
      (slots < rig.limits.maxConnections || rig.open.some(({ leases, answer }) => !leases && !answer));
    check(
      !(status.queued > 0 && hasRoom && !waiters(rig).some(mayBeHeldBack) && !(target.mayShare && dials > 0)),
      'queued although there is room',
    );
  }
  return faults;
}

test('no sequence of operations breaks the pool, and it always comes back to rest', () => {
  const limits = fc.record({
    maxConnections: between(1, 8),
    maxQueued: between(0, 10),
    maxOrigins: between(2, 3),
    reserve: fc.constantFrom(0, 0, 0.5),
  });
  const property = fc.property(
    limits,
    fc.array(origin, { minLength: 1, maxLength: 3 }),
    operations,
    (bounds, origins, steps) => {
      const rig = Object.assign(new Rig(bounds, () => 0.3), { warmsPending: 0 });
      const targets = origins.map(({ policy, options }, index) => rig.target(`o${index}`, policy, options));
      for (const target of targets) if (target.warmth === 'pinned') rig.pool.pin(target);
      for (const [name, n] of steps) {
        OPERATIONS[name](rig, n, targets);
        const faults = faultsOf(rig, targets);
        if (faults.length > 0) throw new Error(`after ${name}: ${faults}`);
      }

      for (let round = 0; round < 60; round++) {
        rig.finishDials();
        for (const { answer } of rig.open) answer?.('alive');
        for (const request of holders(rig)) request.release();
        rig.advance(250);
      }
      rig.finishDials();
      expect([waiters(rig).length, rig.warmsPending]).toEqual([0, 0]);
      expect(rig.pool.status().total).toMatchObject({ leased: 0, queued: 0 });
      expect(rig.pool.heldByCaller.size).toBe(0);

      rig.pool.reconfigure(rig.limits, (name) => rig.target(name, {}, { warmth: 'forbidden', routeKey: 'another' }));
      rig.advance(5000);
      expect([rig.open, rig.pendingDials, rig.pool.status().pools, rig.wakeAt]).toEqual([[], [], [], Infinity]);
    },
  );
  fc.assert(property, { seed: Number(process.env.SEED ?? 7230), numRuns: Number(process.env.RUNS ?? 600) });
});

test('a pinned origin has a connection ready at every moment, whatever its timeouts', () => {
  const property = fc.property(
    between(1, 3),
    between(2500, 20_000),
    between(2500, 20_000),
    between(1, 300),
    (minIdle, idleTimeout, timeToLive, dialMs) => {
      const rig = Object.assign(new Rig({}, () => 0.7), { dialMs });
      rig.pool.pin(rig.target('x', { minIdle, idleTimeout, timeToLive, maxConnections: 8 }, { warmth: 'pinned' }));
      rig.advance(dialMs);
      for (let step = 0; step < 400; step++) {
        rig.advance(97);
        if (rig.open.length < minIdle) return false;
      }
      return rig.dials.length <= minIdle * (1 + rig.now / 1000);
    },
  );
  fc.assert(property, { seed: 7231, numRuns: 50 });
});
