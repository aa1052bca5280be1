import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { HostResolver } from '../../../src/dial/dns/host-resolver.js';

const [A, B] = ['192.0.2.1', '192.0.2.2'];
const SETTINGS = { hosts: new Map(), servers: [], refresh: 30_000 };
const NEVER = new Promise(() => {});
const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function setUp(first) {
  const lookUp = vi.fn(async () => first);
  const lookedUp = vi.fn();
  const names = new HostResolver(SETTINGS, { lookUp }, { now: () => Date.now() }, { lookedUp });
  const find = (name = 'a.test') => {
    const found = { addresses: [], end: undefined };
    found.stop = names.find(name, {
      onAddresses: (addresses) => {
        found.addresses = [...new Set([...found.addresses, ...addresses])];
      },
      onEnd: (failure) => {
        found.end = failure?.code ?? 'ok';
      },
    });
    return found;
  };
  const answer = (result) => lookUp.mockImplementation(async () => result);
  return { names, find, answer, lookUp, lookedUp, count: () => lookUp.mock.calls.length };
}

test('a burst shares one look-up, and later dials use its answer', async () => {
  const { find, lookedUp, count } = setUp({ addresses: [A], ttlMs: 5000 });
  const burst = [find(), find(), find()];
  await pass(4999);
  for (const found of [...burst, find()]) expect(found).toMatchObject({ addresses: [A], end: 'ok' });
  expect([count(), lookedUp.mock.calls]).toEqual([1, [['a.test', 0, undefined]]]);
});

test.each([
  [0, 121],
  [5000, 25],
  [undefined, 5],
])('with a TTL of %s, a name in use is looked up %i times in two minutes', async (ttlMs, expected) => {
  const { names, find, count } = setUp({ addresses: [A], ttlMs });
  find();
  const unwatch = names.watch('a.test', A, expect.unreachable);
  await pass(120_000);
  expect(count()).toBe(expected);
  unwatch();
  await pass(120_000);
  expect([count(), vi.getTimerCount()]).toEqual([expected, 0]);
});

test('literals and localhost cost nothing', () => {
  const { find, count } = setUp();
  expect([find(A).addresses, find('x.localhost.').addresses]).toEqual([[A], ['127.0.0.1', '::1']]);
  expect([count(), vi.getTimerCount()]).toEqual([0, 0]);
});

test.each([
  ['fails', { code: 'ESERVFAIL' }],
  ['hangs', NEVER],
])('while the resolver %s, a stale answer is given at once and nothing retires', async (_, result) => {
  const { names, find, answer, count } = setUp({ addresses: [A], ttlMs: 1000 });
  find();
  names.watch('a.test', A, expect.unreachable);
  await pass(0);
  answer(result);
  await pass(20_000);
  expect(find().addresses).toEqual([A]);
  expect(count()).toBeLessThan(8);
});

test('an answer that nobody kept fresh is only a fallback, and for a day at most', async () => {
  const { find, answer } = setUp({ addresses: [A], ttlMs: 1000 });
  find();
  await pass(600_000);
  answer({ addresses: [B], ttlMs: 1000 });
  const moved = find();
  await pass(600_000);
  expect(moved.addresses).toEqual([B]);
  answer({ code: 'ETIMEOUT' });
  const stale = find();
  await pass(86_400_000);
  const expired = find();
  await pass(0);
  expect([stale.addresses, expired.addresses, expired.end]).toEqual([[B], [], 'ETIMEOUT']);
});

test('a missing name is remembered for a second', async () => {
  const { find, answer, count } = setUp({ code: 'ENOTFOUND' });
  find();
  await pass(999);
  answer({ addresses: [A], ttlMs: 1000 });
  expect([find().end, count()]).toEqual(['ENOTFOUND', 1]);
  await pass(1);
  const found = find();
  await pass(0);
  expect(found).toMatchObject({ addresses: [A], end: 'ok' });
});

test('an address leaves at the third answer without it, but not by a failed query for its family', async () => {
  const { names, find, answer } = setUp({ addresses: [A, '2001:db8::1'], ttlMs: 1000 });
  const onLeft = vi.fn();
  find();
  names.watch('a.test', A, onLeft);
  names.watch('a.test', '2001:db8::1', expect.unreachable);
  await pass(0);
  answer({ addresses: [B], ttlMs: 1000, unanswered: 6 });
  await pass(2000);
  expect([onLeft.mock.calls.length, find().addresses]).toEqual([0, [B, '2001:db8::1']]);
  await pass(1000);
  expect(onLeft).toHaveBeenCalledOnce();
});

test('new servers take over a look-up that is stuck', async () => {
  const { names, find, answer, lookUp } = setUp(NEVER);
  const found = find();
  answer({ addresses: [B], ttlMs: 1000 });
  names.reconfigure({ ...SETTINGS, servers: [{ host: '::1', port: 53 }] });
  await pass(0);
  expect([found.addresses, lookUp.mock.lastCall[1]]).toEqual([[B], ['[::1]:53']]);
});

test('the cache is bounded, and keeps the names in use', async () => {
  const { names, find, count } = setUp({ addresses: [A], ttlMs: 60_000 });
  find('used.test');
  names.watch('used.test', A, expect.unreachable);
  for (let i = 0; i < 5000; i++) find(`${i}.test`).stop();
  await pass(0);
  expect(vi.getTimerCount()).toBe(4096);
  find('used.test');
  expect(count()).toBe(5001);
  find('0.test');
  expect(count()).toBe(5002);
  names.close();
  expect(vi.getTimerCount()).toBe(0);
});
