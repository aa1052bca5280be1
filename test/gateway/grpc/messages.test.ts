import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { promisify } from 'node:util';
import { deflateSync, gzipSync } from 'node:zlib';
import { credentials, Metadata, makeClientConstructor, Server, status } from '@grpc/grpc-js';
import { service as health } from 'grpc-health-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readMetadata } from '../../../src/gateway/grpc/call-metadata.js';
import { GrpcGateway } from '../../../src/gateway/grpc/grpc-gateway.js';
import { ProtoWriter } from '../../../src/gateway/grpc/proto-writer.js';
import { injectorFor } from '../../../src/gateway/grpc/server.js';
import { CallerConnection } from '../../../src/model/caller.js';
import { addHttp2Options, encodingOf, http2ServersOf, takeStreamOf } from '../../../src/runtime/grpc-internals.js';
import { startDaemon } from '../../support/daemon.js';
import { fetchBytes, fetchFrame, frame, rawChannel, streamFrame } from '../../support/grpc-raw.js';
import { startOrigin } from '../../support/origin.js';
import { sleep, until } from '../../support/wait.js';

async function site(config, answer) {
  const origin = await startOrigin(answer);
  const daemon = await startDaemon(config);
  return { ...origin, daemon, ...rawChannel(daemon.ports.grpc) };
}

const post = (url, value) => ({ url, body: { case: 'data', value } });
const encoded = (encoding) => ({ headers: { 'grpc-encoding': encoding } });

test('a message may come a byte at a time, and many may come in one piece', async () => {
  const { url, call, requests } = await site();
  const slow = call('Fetch', undefined, { ends: false });
  for (const byte of fetchFrame(post(url, Buffer.from('slow'))))
    await new Promise((done) => slow.write(Buffer.of(byte), done));
  expect((await slow.end().outcome).code).toBe(status.OK);
  const pieces = Array(20_000).fill(streamFrame('data', Buffer.from('ab')));
  const start = streamFrame('start', { url, body: { case: 'streamed', value: {} } });
  expect((await call('Stream', Buffer.concat([start, ...pieces, streamFrame('end', {})])).outcome).code).toBe(
    status.OK,
  );
  expect(requests.map(({ body }) => body)).toEqual(['slow', 'ab'.repeat(20_000)]);
});

describe.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
])('%s', (encoding, compress) => {
  const message = (url, body) => frame(compress(fetchBytes(post(url, body))), { compressed: true });

  test('messages arrive whole, whether small, swelling or large', async () => {
    const { url, call, requests, daemon } = await site();
    for (const text of ['small', 'x'.repeat(1e6), randomBytes(1e5).toString('hex')]) {
      expect((await call('Fetch', message(url, Buffer.from(text)), encoded(encoding)).outcome).code).toBe(status.OK);
      expect(requests.at(-1).body === text).toBe(true);
    }
    expect((await daemon.pools()).callers).toEqual([]);
  });

  test('a message that swells past the limit gets its verdict', async () => {
    const { url, call } = await site({ limits: { maxMessageBytes: '64KiB' } });
    expect(await call('Fetch', message(url, Buffer.alloc(1e6)), encoded(encoding)).outcome).toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
      delivery: 'not-sent',
      detail: expect.stringContaining('limits.maxMessageBytes'),
    });
  });
});

test.each([
  ['too large', frame(Buffer.of(), { length: 2 ** 32 - 1 }), {}, status.RESOURCE_EXHAUSTED, 'limits.maxMessageBytes'],
  ['cut', frame(Buffer.of(1), { length: 2 }), {}, status.INVALID_ARGUMENT, 'middle of a message'],
  ['corrupt', frame(Buffer.of(1), { compressed: true }), encoded('gzip'), status.INVALID_ARGUMENT, 'not valid gzip'],
  ['in snappy', frame(Buffer.of(1), { compressed: true }), encoded('snappy'), status.UNIMPLEMENTED, 'gzip or deflate'],
  ['never closed', fetchFrame({ url: 'http://127.0.0.1/' }), { ends: false }, status.INVALID_ARGUMENT, 'headTimeout'],
])('a message that is %s is refused as not sent', async (_, bytes, options, code, words) => {
  const { call } = await site({ limits: { headTimeout: '1s' } });
  const detail = expect.stringContaining(words);
  expect(await call('Fetch', bytes, options).outcome).toMatchObject({ code, detail, delivery: 'not-sent' });
});

test('a piece of an upload that is too large gets the verdict that is true by then', async () => {
  const { url, call, sockets } = await site({ limits: { maxMessageBytes: '1KiB' } });
  const stream = call('Stream', streamFrame('start', { url, body: { case: 'streamed', value: {} } }), { ends: false });
  await until(() => sockets[0]?.bytesRead > 0);
  stream.write(streamFrame('data', Buffer.alloc(2000)));
  expect(await stream.outcome).toMatchObject({ code: status.RESOURCE_EXHAUSTED, delivery: 'maybe-sent' });
});

test("a URL's text is percent-encoded, and its host becomes punycode", async () => {
  const { port, call, requests } = await site({ dns: { hosts: { 'xn--bcher-kva.test': ['127.0.0.1'] } } });
  await call('Fetch', fetchFrame({ url: `http://bücher.test:${port}/é%41?q=😀` })).outcome;
  expect(requests[0]).toMatchObject({
    url: '/%C3%A9%41?q=%F0%9F%98%80',
    headers: { host: `xn--bcher-kva.test:${port}` },
  });
});

test('every value of repeated metadata is passed on, but no token', () => {
  const metadata = Metadata.fromHttp2Headers({ traceparent: ['a', 'b'], authorization: 'Bearer t', 'x-bin': 'AA==' });
  expect(readMetadata(metadata)).toEqual({ token: 't', fields: ['traceparent', 'a', 'traceparent', 'b'] });
});

test('an exception fails its own call alone, and frees what it held', async () => {
  const { url, call, daemon } = await site({ defaults: { pool: { maxConnections: 1 } } });
  const spy = vi.spyOn(ProtoWriter.prototype, 'finish');
  onTestFinished(() => spy.mockRestore());
  for (const [method, bytes] of [
    ['Fetch', fetchFrame({ url })],
    ['Stream', streamFrame('start', { url })],
  ]) {
    spy.mockImplementationOnce(() => {
      throw new Error('injected');
    });
    expect(await call(method, bytes).outcome).toMatchObject({
      error: 'proxy_internal_error',
      delivery: 'response-started',
    });
    expect((await call(method, bytes).outcome).code).toBe(status.OK);
  }
  expect((await daemon.pools()).callers).toEqual([]);
});

test('a call that is reset with no error code ends its request', async () => {
  const { url, call, sockets } = await site({}, () => {});
  const stream = call('Fetch', fetchFrame({ url }));
  await until(() => sockets[0]?.bytesRead > 0);
  stream.close();
  await until(() => sockets[0].destroyed);
});

// Node 20 has no setting for the allowance.
test.skipIf(process.versions.node.startsWith('20.'))(
  '2,000 cancelled calls leave the channel open',
  async () => {
    let answer;
    const { url, call, session } = await site({}, (_, response) => (answer = () => response.end()));
    const slow = call('Fetch', fetchFrame({ url, method: 'POST' }));
    await until(() => answer);
    for (let batch = 0; batch < 20; batch++) {
      const streams = Array.from({ length: 100 }, () => call('Stream', undefined, { ends: false }));
      await new Promise((done) => session.ping(done));
      await Promise.all(streams.map((stream) => once(stream, 'close', stream.close(8))));
    }
    await sleep(50);
    answer();
    expect((await slow.outcome).code).toBe(status.OK);
  },
  30_000,
);

test('cancelled calls that arrive faster than they are read leave the channel open', async () => {
  const { ports } = await startDaemon({ limits: { maxConcurrentStreams: 8 } });
  const h2Frame = (type, flags, id, payload = Buffer.of()) => {
    const head = Buffer.of(0, 0, payload.length, type, flags, 0, 0, 0, 0);
    head.writeUInt32BE(id, 5);
    return Buffer.concat([head, payload]);
  };
  const [HEADERS, RST_STREAM, SETTINGS, PING] = [1, 3, 4, 6];
  // POST, http and / from HPACK's static table, and an authority of one letter.
  const head = Buffer.of(0x83, 0x86, 0x84, 0x01, 0x01, 0x61);
  const cancelled = Array.from({ length: 400 }, (_, i) => [
    h2Frame(HEADERS, 4, 2 * i + 1, head),
    h2Frame(RST_STREAM, 0, 2 * i + 1, Buffer.of(0, 0, 0, 8)),
  ]);
  const socket = connect(ports.grpc, '127.0.0.1').on('error', () => {});
  onTestFinished(() => socket.destroy());
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  socket.write(Buffer.concat([Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), h2Frame(SETTINGS, 0, 0)]));
  await until(() => received);
  socket.write(
    Buffer.concat([h2Frame(SETTINGS, 1, 0), ...cancelled.flat(), h2Frame(PING, 0, 0, Buffer.from('survived'))]),
  );
  await until(() => received.includes('survived') || socket.destroyed);
  expect(received).toContain('survived');
});

test('grpc-js is pinned, and has the private parts that we rely on', () => {
  const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(dependencies['@grpc/grpc-js']).toMatch(/^\d+\.\d+\.\d+$/);
  const server = new Server();
  addHttp2Options(server, { maxDeflateDynamicTableSize: 123 });
  onTestFinished(injectorFor(server, () => {}).destroy);
  const [http2] = http2ServersOf(server);
  const options = http2[Object.getOwnPropertySymbols(http2).find(({ description }) => description === 'options')];
  expect(options.maxDeflateDynamicTableSize).toBe(123);
  // Every call in this file goes through these two, and would fail as they do here.
  for (const reach of [takeStreamOf, encodingOf]) expect(() => reach({})).toThrow('grpc-js has no');
});

test('health follows the readiness that the daemon reports', async () => {
  const gateway = new GrpcGateway({ limits: () => ({ maxConcurrentStreams: 1, headTimeout: 10_000 }) });
  const server = createServer((socket) => gateway.accept(socket, new CallerConnection()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = new (makeClientConstructor(health, 'Health'))(
    `127.0.0.1:${server.address().port}`,
    credentials.createInsecure(),
  );
  onTestFinished(() => void [client.close(), gateway.close(), server.close()]);
  for (const [isServing, expected] of [
    [false, 'NOT_SERVING'],
    [true, 'SERVING'],
  ]) {
    gateway.setServing(isServing);
    expect(await promisify(client.check.bind(client))({ service: '' })).toEqual({ status: expected });
  }
});
