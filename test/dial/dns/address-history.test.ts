import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AddressHistory } from '../../../src/dial/dns/address-history.js';

/** Each word is an answer, and each letter an address. Gives the number of the answer by which `a` has left. */
function leavesAt(answers) {
  const history = new AddressHistory();
  const at = answers.split(' ').findIndex((answer) => {
    history.record([...answer.replace('-', '')]);
    return history.hasLeft('a');
  });
  return at < 0 ? undefined : at + 1;
}

test.each([
  ['a b b b b', 4],
  ['abc bc cb bc', 4],
  ['a - - -', 4],
  ['a b b a b b', undefined],
  ['a b b a b b b', 7],
  ['ab bc cd cd cd', 5],
  ['a b c d e f g h i j k l m n', 13],
  ['a b c a b c a z z z z z z z z z', 15],
])('after the answers %s, it has left at %s', (answers, expected) => {
  expect(leavesAt(answers)).toBe(expected);
});

test.each(['a b c d e f g h', 'ab cd ef gh', 'ab bc cd de ef fg gh ha', 'a a b b c c d d'])(
  'nothing leaves in the rotation %s',
  (cycle) => expect(leavesAt(Array(20).fill(cycle).join(' '))).toBeUndefined(),
);

test('two random addresses out of eight cause next to no churn', () => {
  const pair = fc.shuffledSubarray([...'abcdefgh'], { minLength: 2, maxLength: 2 });
  const history = new AddressHistory();
  const inUse = new Set();
  let retired = 0;
  for (const answer of fc.sample(pair, { seed: 1, numRuns: 2000, unbiased: true })) {
    history.record(answer);
    for (const address of answer) inUse.add(address);
    for (const address of inUse) if (history.hasLeft(address) && inUse.delete(address)) retired++;
  }
  expect(retired).toBeLessThan(3);
});
