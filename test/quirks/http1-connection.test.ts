import { expect, onTestFinished, test, vi } from 'vitest';
import { ResponseParser } from '../../src/codec/response-parser.js';
import { Attempt } from '../../src/exchange/attempt/attempt.js';
import { batchWrites } from '../../src/runtime/write-batch.js';
import { Http1Stream } from '../../src/transport/http1/stream.js';
import { rawConnection } from '../support/client.js';
import { startDaemonFor } from '../support/daemon.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { startByteOrigin } from './support.js';

vi.mock('../../src/runtime/write-batch.js', { spy: true });

const ONE_CONNECTION = { pool: { maxConnections: 1 } };
const idOf = (text) => /id=(\d+)/.exec(text)[1];

test.each([
  [413, 'closed'],
  [200, 'kept'],
])('a connection that got a %i during the upload is %s, though the upload then ends', async (status, expected) => {
  const origin = await startByteOrigin((socket, target) => {
    socket.write(`HTTP/1.1 ${target === '/upload' ? status : 200} Early\r\nContent-Length: 2\r\n\r\no`);
    if (target !== '/upload') socket.write('k');
    // The response ends only once the whole upload has left the daemon, so nothing else can close the connection.
    else socket.on('data', (bytes) => bytes.includes('rest') && socket.write('k'));
  });
  const daemon = await startDaemonFor(origin, ONE_CONNECTION);
  const caller = rawConnection(
    daemon.ports.http,
    `POST ${origin.url}/upload HTTP/1.1\r\nHost: a\r\nContent-Length: 8\r\n\r\nhalf`,
  );
  await until(() => caller.received.endsWith('o'));
  caller.write('rest');
  await until(() => caller.received.endsWith('ok'));
  const next = await daemon.send(`${origin.url}/next`);
  expect(idOf(next.headers['warmline-connection']) === idOf(caller.received) ? 'kept' : 'closed').toBe(expected);
});

test.each([
  ['while a request is written', () => vi.mocked(batchWrites), 'not-sent'],
  ['while a response is parsed', () => vi.spyOn(ResponseParser.prototype, 'feed'), 'maybe-sent'],
  ['while a head is passed on', () => vi.spyOn(Http1Stream.prototype, 'onHead'), 'response-started'],
])('an exception %s fails that request and frees its slot', async (_, spy, delivery) => {
  const origin = await startOrigin();
  const daemon = await startDaemonFor(origin, { ...ONE_CONNECTION, retry: { attempts: 1 } });
  onTestFinished(() => void vi.restoreAllMocks());
  spy().mockImplementationOnce(() => {
    throw new TypeError('a secret');
  });
  expect((await daemon.send(origin.url)).json()).toMatchObject({ error: 'proxy_internal_error', delivery });
  expect(await daemon.send(origin.url)).toMatchObject({ status: 200, body: 'ok' });
  expect(JSON.stringify(daemon.logs)).toContain('TypeError');
  expect(JSON.stringify(daemon.logs)).not.toContain('a secret');
});

test('a large download lets the event loop turn after about each 64 KiB', async () => {
  const body = Buffer.alloc(6 * 2 ** 20);
  const origin = await startOrigin((_, response) => response.end(body));
  const daemon = await startDaemonFor(origin);
  const bytesByTurn = [0];
  const countTurns = () => {
    bytesByTurn.push(0);
    immediate = setImmediate(countTurns);
  };
  let immediate = setImmediate(countTurns);
  const { onData } = Attempt.prototype;
  vi.spyOn(Attempt.prototype, 'onData').mockImplementation(function (chunk) {
    bytesByTurn[bytesByTurn.length - 1] += chunk.length;
    onData.call(this, chunk);
  });
  // A caller that is slow to read would pause the download by itself.
  vi.spyOn(Attempt.prototype, 'pause').mockImplementation(() => {});
  onTestFinished(() => {
    clearImmediate(immediate);
    vi.restoreAllMocks();
  });
  expect((await daemon.send(origin.url)).body).toHaveLength(body.length);
  expect(Math.max(...bytesByTurn)).toBeLessThanOrEqual(256 * 1024);
});
