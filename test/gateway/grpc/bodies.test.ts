import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { WholeBody } from '../../../src/model/body.js';
import { BufferBudget } from '../../../src/model/buffer-budget.js';
import { StreamedBody } from '../../../src/model/streamed-body.js';

const BYTES = randomBytes(2 ** 21 + 1);

function streamed() {
  const body = new StreamedBody(undefined, { pause() {}, resume() {} }, 0, new BufferBudget(0), 'a');
  body.push(BYTES);
  body.end([]);
  return body;
}

test.each([
  ['whole', () => new WholeBody(BYTES)],
  ['streamed', streamed],
])('a large %s body lets the event loop turn, and heeds a full sink', async (_, make) => {
  const body = make();
  const pieces = [];
  let ends = 0;
  body.attach({ onBodyData: (piece) => pieces.push(piece) !== 8, onBodyEnd: () => ends++ });
  const turns = async (count) => {
    for (let i = 0; i < count; i++) await new Promise(setImmediate);
    return pieces.length;
  };
  expect([pieces.length, await turns(5)]).toEqual([4, 8]);
  body.resume();
  await turns(10);
  expect([Buffer.concat(pieces).equals(BYTES), ends]).toEqual([true, 1]);
});
