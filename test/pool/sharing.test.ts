import { describe, expect, test } from 'vitest';
import { Failure } from '../../src/model/failure.js';
import { Rig } from './rig.js';

const served = (requests) => requests.filter(({ lease }) => lease).length;

describe.each([
  ['pool.maxConnections', {}, { maxConnections: 40 }],
  ['limits.maxConnections', { maxConnections: 40 }, { maxConnections: 100 }],
])('the reserve of %s', (setting, limits, policy) => {
  function filled() {
    const rig = new Rig({ reserve: 0.1, ...limits });
    const target = rig.target('x', policy);
    return { rig, target, greedy: rig.hold(target, 50) };
  }

  test('is left to callers that hold little, and a second greedy one leaves some too', () => {
    const { rig, target, greedy } = filled();
    const others = [...'bc'].map((caller) => rig.hold(target, 10, { caller }));
    expect([greedy, ...others].map(served)).toEqual([36, 2, 1]);
    expect([...rig.pool.heldByCaller]).toEqual([
      ['a', 36],
      ['b', 2],
      ['c', 1],
    ]);
  });

  test("lets a caller's queue move as its own requests end, and is named when that takes too long", () => {
    const { rig, greedy } = filled();
    greedy[0].release();
    expect(served(greedy)).toBe(37);
    rig.advance(10_000);
    expect(greedy.at(-1).failure.detail).toMatch(new RegExp(`${setting}.*limits.reserve`));
  });

  test('does not let a greedy caller block the queue for the others', () => {
    const { rig, target } = filled();
    const holders = [...'bcde'].map((caller) => rig.hold(target, 1, { caller })[0]);
    const late = rig.acquire(target, { caller: 'f' });
    holders[0].release();
    rig.finishDials();
    expect(late.lease).toBeDefined();
  });
});

test("a request for another origin goes once the daemon's reserve is no longer touched", () => {
  const rig = new Rig({ reserve: 0.1, maxConnections: 10 });
  const [holder] = rig.hold(rig.target('x', { maxConnections: 100 }), 9);
  const [waiting] = rig.hold(rig.target('y'));
  expect(waiting.lease).toBeUndefined();
  holder.release();
  rig.finishDials();
  expect(waiting.lease).toBeDefined();
});

test('each call that waits for one dial has its own connect timeout', () => {
  const rig = new Rig();
  const target = rig.target('x', {}, { streams: 10 });
  const calls = [200, Infinity, 500].map((connectTimeoutMs) => rig.acquire(target, { connectTimeoutMs }));
  rig.advance(300);
  expect(calls.map(({ settled }) => settled)).toEqual([1, 0, 0]);
  rig.pendingDials[0].fail('connection_timeout');
  rig.advance(300);
  rig.finishDials();
  expect(calls.map(({ failure }) => failure?.type)).toEqual(['connection_timeout', undefined, 'connection_timeout']);
  expect(calls[1].lease).toBeDefined();
});

test('an origin whose requests fail stays listed for five minutes', () => {
  const rig = new Rig();
  const target = rig.target('x');
  for (const detail of ['first', 'last']) rig.pool.noteFailure(target, new Failure('connection_refused', detail));
  rig.advance(299_000);
  const lastFailure = { type: 'connection_refused', detail: 'last', at: expect.stringMatching(/^\d{4}-.*Z$/) };
  expect(rig.status('x')).toMatchObject({ failures: { connection_refused: 2 }, lastFailure });
  rig.advance(1000);
  expect(rig.pool.status().pools).toEqual([]);
});
