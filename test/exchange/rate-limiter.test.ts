import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Protections, protectionKey } from '../../src/exchange/protection/protections.js';
import { Turn } from '../../src/exchange/protection/turn.js';
import { parseOrigin } from '../../src/model/origin.js';

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

const clock = { now: () => Date.now() };
const pass = (ms) => vi.advanceTimersByTime(ms);

function setUp(rate, { maxQueued = 1024, maxQueuedInAll = Infinity, capacity = undefined } = {}) {
  const startedAt = Date.now();
  const observer = { rateLimitWaited: vi.fn(), breakerChanged() {} };
  const protections = new Protections(
    { clock, observer, random: () => 0, maxQueuedInAll: () => maxQueuedInAll },
    capacity,
  );
  const settingsOf = (limit) => ({
    rateLimit: limit && { per: 1000, burst: 1, pauseOn429: false, ...limit },
    pool: { maxQueued },
  });
  const limiterOf = (url = 'https://api.test') => {
    const origin = parseOrigin(url);
    return protections.use(protectionKey(origin), origin, settingsOf(rate)).limiter;
  };
  const sent = [];
  /** An attempt whose connection takes `dialMs`. */
  function ask(caller = 'a', { patience = Infinity, dialMs = 0, url = undefined } = {}) {
    const limiter = limiterOf(url);
    const attempt = { caller, cancel: () => limiter.leave(turn, false), revoked: 0 };
    const turn = new Turn(limiter, caller, clock.now() + patience, {
      onTurn() {
        if (turn.state === 'over') sent.push(Object.assign(attempt, { sentAt: clock.now() - startedAt }));
        else if (dialMs === 0 || attempt.revoked) limiter.pace(turn);
        else setTimeout(() => turn.state === 'granted' && limiter.pace(turn), dialMs);
      },
      onTurnRevoked: () => attempt.revoked++,
      onTurnRefused: (failure) => Object.assign(attempt, { failure, refusedAt: clock.now() - startedAt }),
    });
    limiter.enqueue(turn, clock.now());
    return attempt;
  }
  return {
    ask,
    sent,
    observer,
    limiterOf,
    askMany: (count, ...rest) => Array.from({ length: count }, () => ask(...rest)),
    times: () => sent.map(({ sentAt }) => sentAt),
    reload: (limit) => protections.reconfigure(() => settingsOf(limit)),
  };
}

test('a burst goes at once, the rest at the rate, and a quiet spell saves up no more than the burst', () => {
  const { askMany, times, observer } = setUp({ requests: 5, burst: 3 });
  askMany(5);
  pass(60_000);
  askMany(4);
  pass(1000);
  expect(times()).toEqual([0, 0, 0, 200, 400, 60_000, 60_000, 60_000, 60_200]);
  expect(observer.rateLimitWaited.mock.calls.map(([, ms]) => ms)).toEqual([200, 400, 200]);
});

test('a rate above what one timer a turn could give is still reached', () => {
  const { askMany, sent } = setUp({ requests: 5000 });
  askMany(1000);
  pass(100);
  expect(sent.length).toBeGreaterThanOrEqual(495);
  expect(sent.length).toBeLessThanOrEqual(501);
});

test('a request whose turn cannot come in time is refused at once, and told when to come back', () => {
  const { askMany, times } = setUp({ requests: 1 });
  const attempts = askMany(4, 'a', { patience: 2000 });
  expect(attempts[3]).toMatchObject({
    refusedAt: 0,
    failure: { type: 'connection_limit_reached', status: 503, retryAfterMs: 3000 },
  });
  pass(5000);
  expect(times()).toEqual([0, 1000, 2000]);
});

test("callers take turns, and one's backlog gets no other refused", () => {
  const { ask, askMany, sent } = setUp({ requests: 10 }, { maxQueued: 50 });
  const noisy = askMany(60, 'noisy');
  const polite = [ask('b', { patience: 100 }), ask('c', { patience: 200 })];
  pass(400);
  expect(sent.map(({ caller }) => caller)).toEqual(['noisy', 'b', 'c', 'noisy', 'noisy']);
  expect(polite.map(({ failure }) => failure)).toEqual([undefined, undefined]);
  expect(noisy.findIndex(({ failure }) => failure)).toBe(49);
  expect(noisy[49].failure.detail).toContain('pool.maxQueued');
});

test("the daemon's queue sheds the longest backlog, whichever origin it waits for", () => {
  const { ask, askMany } = setUp({ requests: 1 }, { maxQueuedInAll: 3 });
  const noisy = askMany(4, 'noisy');
  const polite = [1, 2].map(() => ask('polite', { url: 'https://other.test' }));
  pass(1000);
  expect(noisy[3].failure.detail).toContain('limits.maxQueued');
  expect(polite.map(({ sentAt }) => sentAt)).toEqual([0, 1000]);
});

test('a request that other callers push past its patience is refused no later than that', () => {
  const { ask, askMany } = setUp({ requests: 1 });
  const attempts = askMany(3, 'a', { patience: 2500 });
  ask('b');
  pass(5000);
  expect(attempts[2].refusedAt).toBeLessThanOrEqual(2500);
});

test('a request that gives up frees its turn, in the queue or while it waits for a connection', () => {
  const { ask, times } = setUp({ requests: 1 });
  const [dialling, queued] = [ask('a', { dialMs: 500 }), ask(), ask(), ask()];
  pass(100);
  queued.cancel();
  dialling.cancel();
  pass(5000);
  expect(times()).toEqual([100, expect.closeTo(1100, -1)]);
});

test('requests that waited for one dial do not leave together', () => {
  const { ask, times } = setUp({ requests: 5 });
  for (const dialMs of [1000, 800, 600, 400]) ask('a', { dialMs });
  pass(5000);
  expect(times()).toEqual([1000, 1200, 1400, 1600]);
});

test('after one very slow dial, later requests do not hold a connection for as long', () => {
  const { ask, limiterOf, times } = setUp({ requests: 1, per: 10_000 });
  ask('a', { dialMs: 8000 });
  ask();
  pass(8000);
  expect(limiterOf().turnAt('b', clock.now())).toBe(17_000);
  pass(20_000);
  expect(times()).toEqual([8000, 18_000]);
});

test('a dial for each request does not lower the rate', () => {
  const { askMany, times } = setUp({ requests: 10 });
  askMany(50, 'a', { dialMs: 250 });
  pass(10_000);
  expect(times().at(-1)).toBe(250 + 49 * 100);
});

test('a 429 holds all that are not sent, and refuses those that cannot wait so long', () => {
  const { ask, limiterOf } = setUp({ requests: 10, pauseOn429: true });
  const [dialling, queued, hurried] = [ask('a', { dialMs: 50 }), ask(), ask('a', { patience: 1000 })];
  limiterOf().noteTooManyRequests(3000);
  expect(hurried).toMatchObject({ refusedAt: 0, failure: { detail: expect.stringContaining('429') } });
  pass(5000);
  expect([dialling.revoked, dialling.sentAt, queued.sentAt]).toEqual([1, 3000, 3100]);
});

test('a 429 holds nobody without pauseOn429, and for an hour at most with it', () => {
  for (const [pauseOn429, sentAt] of [
    [false, 0],
    [true, 3_600_000],
  ]) {
    const { ask, limiterOf } = setUp({ requests: 1, pauseOn429 });
    limiterOf().noteTooManyRequests(Infinity);
    const attempt = ask();
    pass(4_000_000);
    expect(attempt.sentAt).toBe(sentAt);
  }
});

test('a reload keeps the queue and what was spent, and lifting the limit lets all go', () => {
  const { askMany, times, reload } = setUp({ requests: 1 });
  askMany(6);
  pass(500);
  reload({ requests: 1 });
  pass(500);
  reload({ requests: 10 });
  pass(200);
  reload(undefined);
  pass(1);
  expect(times()).toEqual([0, 1000, 1100, 1200, 1201, 1201]);
});

test('other spellings of a host share its limiter, and other origins do not push out one that is in use', () => {
  const { ask, askMany, limiterOf } = setUp({ requests: 1 }, { capacity: 8 });
  expect(limiterOf('https://API.test.')).toBe(limiterOf());
  expect(limiterOf('http://[::ffff:10.0.0.1]')).toBe(limiterOf('http://10.0.0.1'));
  const [busy, spent] = [limiterOf(), limiterOf('https://spent.test')];
  askMany(2);
  ask('a', { url: 'https://spent.test' });
  for (let i = 0; i < 100; i++) limiterOf(`https://quiet${i}.test`);
  expect(limiterOf('https://spent.test')).toBe(spent);
  for (let i = 0; i < 100; i++) ask('a', { url: `https://used${i}.test` });
  expect(limiterOf()).toBe(busy);
  expect(limiterOf('https://spent.test')).not.toBe(spent);
});

test('whatever comes, the origin never sees more than the rate, and every request is settled', () => {
  const arrival = fc.record({
    afterMs: fc.nat(150),
    caller: fc.constantFrom('a', 'b', 'c'),
    dialMs: fc.oneof(fc.constant(0), fc.nat(900)),
    patience: fc.oneof(fc.constant(Infinity), fc.nat(1500)),
    event: fc.constantFrom('none', 'none', 'none', 'cancel', 'pause'),
  });
  const property = fc.property(
    fc.array(arrival, { maxLength: 60, size: 'max' }),
    fc.integer({ min: 1, max: 4 }),
    (arrivals, burst) => {
      const { ask, times, limiterOf } = setUp({ requests: 10, burst, pauseOn429: true }, { maxQueued: 20 });
      const attempts = arrivals.flatMap(({ afterMs, caller, event, ...rest }) => {
        const attempt = ask(caller, rest);
        pass(afterMs);
        if (event === 'pause') limiterOf().noteTooManyRequests(300);
        if (event === 'cancel') attempt.cancel();
        return event === 'cancel' ? [] : [attempt];
      });
      pass(60_000);
      const sentAt = times();
      const tooSoon = sentAt.some((first, i) =>
        sentAt.slice(i).some((last, between) => last - first < (between + 1 - burst) * 100 - 4),
      );
      expect(tooSoon).toBe(false);
      expect(attempts.filter((each) => 'sentAt' in each === 'failure' in each)).toEqual([]);
      expect([limiterOf().isAtRest(clock.now()), vi.getTimerCount()]).toEqual([true, 0]);
    },
  );
  fc.assert(property, { seed: 13, numRuns: 200 });
});
