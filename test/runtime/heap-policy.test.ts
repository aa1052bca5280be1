import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

const MIB = 2 ** 20;
const isV8From13 = Number.parseInt(process.versions.v8, 10) >= 13;

function run(script: string, flags: string[] = []) {
  const prelude = `
    import v8 from 'node:v8';
    import { setImmediate as nextTurn } from 'node:timers/promises';
    import * as policy from ${JSON.stringify(new URL('../../dist/runtime/heap-policy.js', import.meta.url))};
    policy.tuneHeap();`;
  const args = [...flags, '--input-type=module', '-e', prelude + script];
  const { stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

const LARGEST_YOUNG_HEAP = `
  const young = () => v8.getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space').space_size;
  const survivors = [];
  let largest = 0;
  for (let turn = 0; turn < 2000; turn++) {
    survivors[turn % 200] = new Array(10_000).fill(turn);
    largest = Math.max(largest, young());
    await nextTurn();
  }
  console.log(largest);`;

test('the young heap grows under load, and stops at 32 MiB', () => {
  const largest = run(LARGEST_YOUNG_HEAP);
  expect(largest).toBeGreaterThan(12 * MIB);
  expect(largest).toBeLessThan(40 * MIB);
});

test("an operator's own size for the young heap holds", () => {
  expect(run(LARGEST_YOUNG_HEAP, ['--max-semi-space-size=64'])).toBeGreaterThan(40 * MIB);
});

test('V8 is told to keep its code once, after some thousand calls, and only where it has the flag', () => {
  // The tag is made from V8's flags.
  const changesAt = run(`
    const changesAt = [];
    for (let call = 1, tag = v8.cachedDataVersionTag(); call <= 10_000; call++) {
      policy.noteCall();
      if (tag !== v8.cachedDataVersionTag()) changesAt.push(call);
      tag = v8.cachedDataVersionTag();
    }
    console.log(JSON.stringify(changesAt));`);
  expect(changesAt).toEqual(isV8From13 ? [3000] : []);
});
