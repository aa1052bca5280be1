import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BufferAccount } from '../../../src/model/buffer-account.js';
import { BufferBudget } from '../../../src/model/buffer-budget.js';
import { CallerConnection } from '../../../src/model/caller.js';
import { NARROW_WINDOW_BYTES, ReceiveWindow, WIDE_WINDOW_BYTES } from '../../../src/model/receive-window.js';
import { StreamedBody } from '../../../src/model/streamed-body.js';

const settle = () => new Promise(setImmediate);

function budgetOf(limit, reserve = 0) {
  const budget = Object.assign(new BufferBudget(limit), { reserve });
  const granted = [];
  const claim = (caller, bytes, kind = 'new', account = new BufferAccount(caller)) =>
    Object.assign(account, { outcome: budget.claim(account, bytes, kind, () => granted.push(account)) });
  return { budget, claim, granted };
}

test('the reserve goes only to a caller that holds little, however much a neighbour has been charged', () => {
  const { budget, claim } = budgetOf(1000, 0.1);
  expect([budget.take('heavy', 900), budget.take('heavy', 1), budget.take('light', 20)]).toEqual([true, false, true]);
  budget.charge('heavy', 5000);
  expect([claim('heavy', 10).outcome, claim('light', 200).outcome, claim('light', 10).outcome]).toEqual([
    'waiting',
    'granted',
    'waiting',
  ]);
});

test('a lone caller can use everything, and a budget that is off refuses nothing', () => {
  expect(budgetOf(1000).budget.take('a', 1000)).toBe(true);
  const { budget, claim } = budgetOf(Infinity, 0.1);
  expect([budget.take('a', 2 ** 40), claim('a', 2 ** 40).outcome]).toEqual([true, 'granted']);
});

test('callers take turns, and started work goes before new work', async () => {
  const { budget, claim, granted } = budgetOf(1000);
  const held = [claim('a', 100), claim('b', 100), claim('c', 800, 'started')];
  const [a1, a2, b1, started] = [claim('a', 100), claim('a', 100), claim('b', 100), claim('b', 100, 'started')];
  await settle();
  expect(granted).toEqual([]);
  budget.release(held[2]);
  await settle();
  expect(granted.map((account) => [started, a1, b1, a2].indexOf(account))).toEqual([0, 1, 2, 3]);
});

test('new work is refused once its caller has too much waiting', () => {
  const { budget, claim } = budgetOf(1000);
  claim('a', 750);
  budget.adjust(claim('a', 100), 300);
  expect([claim('a', 100).outcome, claim('a', 100, 'started').outcome]).toEqual(['full', 'waiting']);
});

test('requests that hold one claim and wait for a second all finish, within a bound', async () => {
  const size = fc.integer({ min: 1, max: 400 });
  const request = fc.record({ caller: fc.integer({ min: 0, max: 7 }), first: size, second: size });
  const property = fc.asyncProperty(
    fc.array(request, { maxLength: 60, size: 'max' }),
    fc.constantFrom(0, 0.1, 0.5),
    async (requests, reserve) => {
      const { budget } = budgetOf(1000, reserve);
      let [peak, finished] = [0, 0];
      const claim = (account, bytes, kind) =>
        new Promise((resolve) => {
          const outcome = budget.claim(account, bytes, kind, () => resolve('granted'));
          if (outcome !== 'waiting') resolve(outcome);
        }).finally(() => (peak = Math.max(peak, budget.used)));
      for (const { caller, first, second } of requests) {
        const account = new BufferAccount(String(caller));
        void claim(account, first, 'new')
          .then((outcome) => outcome === 'full' || claim(account, second, 'started'))
          .then(() => budget.release(account) ?? finished++);
      }
      await settle();
      expect([finished, budget.used, budget.heldByCaller.size]).toEqual([requests.length, 0, 0]);
      expect(peak).toBeLessThanOrEqual(1000 * (1 + reserve) + 5 * 800);
    },
  );
  await fc.assert(property, { seed: 13, numRuns: 200 });
});

test('a window is wide only while every stream has room, and stays counted until those streams end', () => {
  const budget = new BufferBudget(4 * WIDE_WINDOW_BYTES);
  const sizes = [];
  let acknowledge;
  const window = new ReceiveWindow(budget, new CallerConnection('127.0.0.1'), (bytes, done) => {
    sizes.push(bytes);
    acknowledge = done;
  });
  const ids = [window.add()];
  window.widen();
  ids.push(window.add(), window.add());
  expect(sizes).toEqual([WIDE_WINDOW_BYTES]);
  acknowledge();
  acknowledge();
  window.widen();
  expect([sizes, budget.used]).toEqual([[WIDE_WINDOW_BYTES, NARROW_WINDOW_BYTES], 2 * WIDE_WINDOW_BYTES]);
  window.add();
  for (const id of ids) window.remove(id);
  expect(budget.used).toBe(0);
});

test('a larger limit lets waiting claims go', async () => {
  const { budget, claim, granted } = budgetOf(1000);
  claim('a', 750);
  const waiting = claim('a', 100);
  await settle();
  expect(granted).toEqual([]);
  budget.reconfigure({ bufferBudget: 2000, reserve: 0 });
  await settle();
  expect(granted).toEqual([waiting]);
});

test('an upload that outgrows its copy stays counted until its pieces are sent or discarded', () => {
  const { budget } = budgetOf(100_000);
  const [sent, discarded] = [0, 1].map(() => {
    const body = new StreamedBody(undefined, { pause() {}, resume() {} }, 3000, budget, 'a');
    for (let i = 0; i < 4; i++) body.push(Buffer.alloc(1000));
    return body;
  });
  const each = budget.used / 2;
  expect(each).toBeGreaterThanOrEqual(3000);
  discarded.discard();
  expect(budget.used).toBe(each);
  let wantsMore = false;
  sent.attach({ onBodyData: () => wantsMore, onBodyEnd() {} });
  expect(budget.used).toBe((each * 2) / 3);
  wantsMore = true;
  sent.resume();
  expect(budget.used).toBe(0);
});
