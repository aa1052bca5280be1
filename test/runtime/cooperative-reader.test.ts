import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { CooperativeReader } from '../../src/runtime/cooperative-reader.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers());

function endlessSource() {
  const source = {
    flows: true,
    pause: () => Object.assign(source, { flows: false }),
    resume: () => Object.assign(source, { flows: true }),
  };
  onTestFinished(() => {
    source.reader.reset();
    return nextTurn();
  });
  return Object.assign(source, { reader: new CooperativeReader(source) });
}

/** Reads as a socket would, until it is paused. Returns how many KiB that was. */
function read(source) {
  let kib = 0;
  for (; source.flows; kib += 16) source.reader.noteRead(16 * 1024);
  return kib;
}

test('one reader in each turn of the loop reads 64 KiB, and more of them after a long turn', async () => {
  const sources = [endlessSource(), endlessSource(), endlessSource()];
  const turns = [];
  for (const otherWorkMs of [0, 0, 0, 5, 0]) {
    turns.push(sources.map(read).join());
    vi.advanceTimersByTime(otherWorkMs);
    await nextTurn();
  }
  expect(turns).toEqual(['64,64,64', '64,0,0', '0,64,0', '0,0,64', '64,64,64']);
});

test('a reader that is alone reads more at a time, until another reads', async () => {
  const source = endlessSource();
  for (let turn = 0; turn < 150; turn++) {
    read(source);
    await nextTurn();
  }
  expect(read(source)).toBe(512);
  endlessSource().reader.noteRead(1);
  await nextTurn();
  expect(read(source)).toBe(64);
});

test("neither a reader's turn nor its consumer undoes the other's pause", async () => {
  const source = endlessSource();
  read(source);
  source.reader.resume();
  expect(source.flows).toBe(false);
  source.reader.pause();
  await nextTurn();
  expect(source.flows).toBe(false);
  source.reader.resume();
  expect(source.flows).toBe(true);
});

test('a source that was handed on is left alone', async () => {
  const source = endlessSource();
  read(source);
  source.reader.reset();
  await nextTurn();
  expect(source.flows).toBe(false);
});
