import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BufferBudget } from '../../../src/model/buffer-budget.js';
import { DownloadWindow, MIN_WINDOW_BYTES, windowRefusal } from '../../../src/transport/http2/download-window.js';
import { ResponseBuffer } from '../../../src/transport/http2/response-buffer.js';
import { until } from '../../support/wait.js';
import { block, frame, ok, scriptedSite, site } from './site.js';

const MiB = 2 ** 20;

/** Windows on a fake clock, with an origin that is 100 ms away. */
function rig(limit = 128 * MiB) {
  const budget = new BufferBudget(limit);
  const time = { ms: 0 };
  const start = (caller, length) => {
    const stream = { credit: MIN_WINDOW_BYTES };
    const openWindow = (_id, bytes) => {
      stream.credit += bytes;
    };
    const context = { budget, clock: { now: () => time.ms } };
    const window = new DownloadWindow({ context, roundTripMs: 100, openWindow }, 1, caller);
    window.noteRequest();
    window.noteResponse(length);
    const read = (bytes = stream.credit) => {
      for (let left = bytes; left > 0; left -= 16_384) {
        const piece = Math.min(left, 16_384);
        stream.credit -= piece;
        expect(window.noteReceived(piece, 0)).toBe(true);
        window.noteConsumed(piece);
      }
    };
    return Object.assign(stream, { window, read });
  };
  return { budget, time, start };
}

test.each([undefined, 1e9])('a lone download of length %s has 4 MiB from the start, and keeps it', (length) => {
  const { start, time, budget } = rig();
  const stream = start('a', length);
  expect([stream.credit, budget.used]).toEqual([4 * MiB, 4 * MiB]);
  for (let round = 0; round < 5; round++) {
    time.ms += 100;
    stream.read();
    expect(stream.credit).toBeGreaterThan(3 * MiB);
  }
  stream.window.release();
  expect(budget.used).toBe(0);
});

test('a short response gives back what it cannot use, and a trickle does not keep a wide window', () => {
  const { start, time, budget } = rig();
  const short = start('a', 100);
  expect(budget.used).toBe(100);
  short.window.release();
  const events = start('a');
  for (let second = 0; second < 600; second++) {
    time.ms += 1000;
    events.read(10_000);
  }
  expect(events.credit).toBeGreaterThan(0);
  expect(budget.used).toBeLessThanOrEqual(MIN_WINDOW_BYTES);
});

test("2,000 stalled downloads fit the budget, and leave room for another caller's", () => {
  const { start, budget } = rig();
  budget.reserve = 0.1;
  const stalled = Array.from({ length: 2000 }, () => start('noisy', 1e9));
  expect(stalled.reduce((sum, { credit }) => sum + credit, 0)).toBe(budget.used);
  expect(budget.used).toBeLessThan(0.75 * budget.limit);
  expect(start('polite', 1e9).credit).toBeGreaterThan(2 * MiB);
  while (!windowRefusal(budget, 'noisy', 'origin')) start('noisy', 1e9);
  expect(budget.used).toBeLessThanOrEqual(budget.limit);
  expect(windowRefusal(budget, 'third', 'origin')).toBeUndefined();
});

test('a stalled stream holds back its own origin stream and no other', async () => {
  const { url, daemon, sockets, streams } = await site((stream, headers) =>
    ok(stream, Buffer.alloc(headers[':path'] === '/big' ? 48 << 20 : 6 << 20)),
  );
  let stalled;
  const big = daemon.send(`${url}/big`, { onResponse: (response) => ([stalled] = [response.pause()]) });
  await until(() => stalled);
  for (let i = 0; i < 8; i++) expect((await daemon.send(url)).body).toHaveLength(6 << 20);
  expect([streams[0].closed, sockets.length]).toEqual([false, 1]);
  stalled.resume();
  expect((await big).body).toHaveLength(48 << 20);
});

test.each([undefined, 3 * MiB])('with no room, a body of length %s still arrives whole', async (length) => {
  const body = Buffer.alloc(3 * MiB, 'abcdefg');
  const answer = (stream) => {
    stream.respond({ 'content-length': length });
    stream.end(body);
  };
  const config = { limits: { bufferBudget: '16KiB', maxMessageBytes: '16KiB' } };
  const { url, daemon } = await site(answer, { config });
  expect((await daemon.send(url)).body === body.toString()).toBe(true);
  expect((await daemon.pools()).callers.filter(({ bytes }) => bytes > 0)).toEqual([]);
});

test('the origin is allowed what the budget is charged, which ends with the request', async () => {
  const { url, daemon, received, sockets } = await scriptedSite(() => [], { limits: { bufferBudget: '9MiB' } });
  const answer = daemon.send(url);
  const { payload } = await until(() => received.find(({ type, id }) => type === 8 && id === 1));
  expect(received[0].payload.toString('hex')).toContain('000400004000');
  expect((await daemon.pools()).callers[0].bytes).toBe(MIN_WINDOW_BYTES + payload.readUInt32BE());
  expect(payload.readUInt32BE()).toBeLessThan(MiB);
  sockets[0].write(frame(1, 5, 1, block(':status', '204')));
  await answer;
  expect((await daemon.pools()).callers.filter(({ bytes }) => bytes > 0)).toEqual([]);
});

test('padding is given back to the window', async () => {
  const config = { limits: { bufferBudget: '16KiB', maxMessageBytes: '16KiB' } };
  const padding = Array.from({ length: 64 }, () => frame(0, 8, 1, Buffer.alloc(256).fill(255, 0, 1)));
  const { url, daemon, received, sockets } = await scriptedSite(
    () => [frame(1, 4, 1, block(':status', '200')), ...padding],
    config,
  );
  const answer = daemon.send(url);
  await until(() => received.some(({ type, id }) => type === 8 && id === 1));
  sockets[0].write(frame(0, 9, 1, [2, 111, 107, 0, 0]));
  expect(await answer).toMatchObject({ body: 'ok', complete: true });
});

test('an origin that overruns the window is told apart from one that begins with the default', () => {
  const { window } = rig(0).start('a');
  expect([window.noteReceived(65_535, 0), window.noteReceived(65_535, 0)]).toEqual([true, false]);
});

test('a reader gets every byte in order, and none while it is paused', async () => {
  const step = fc.oneof(fc.constantFrom('pause', 'resume', 'tick'), fc.integer({ min: 1, max: 40_000 }));
  const keepsOrder = async (steps) => {
    const [sent, got] = [[], []];
    let isPaused = false;
    const onBodyData = (chunk) => got.push(isPaused ? Buffer.from('while paused') : chunk);
    const body = new ResponseBuffer({ onBodyData, onBodyDrained() {} });
    for (const each of [...steps, 'resume', 'tick']) {
      if (each === 'tick') await new Promise((resolve) => process.nextTick(resolve));
      else if (typeof each === 'number') body.push(sent[sent.push(Buffer.alloc(each, sent.length)) - 1]);
      else {
        isPaused = each === 'pause';
        body[each]();
      }
    }
    return Buffer.concat(got).equals(Buffer.concat(sent));
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 30 }), keepsOrder), { seed: 1 });
});
