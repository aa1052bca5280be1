import http2 from 'node:http2';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { rawConnection } from '../../support/client.js';
import { startDaemonFor } from '../../support/daemon.js';
import { serve, startOrigin } from '../../support/origin.js';
import { until } from '../../support/wait.js';
import { block, frame, ok, post, scriptedSite, site } from './site.js';

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;

test("a cold burst makes one dial; past the origin's stream limit it makes more", async () => {
  const { url, daemon, sockets, streams } = await site(() => {}, { settings: { maxConcurrentStreams: 10 } });
  const burst = (count) => Array.from({ length: count }, () => daemon.send(url, post));
  const answers = burst(10);
  await until(() => streams.length === 10);
  expect(sockets).toHaveLength(1);
  answers.push(...burst(15));
  await until(() => streams.length === 25);
  for (const stream of streams) ok(stream);
  expect((await Promise.all(answers)).every(({ body }) => body === 'ok')).toBe(true);
  expect(sockets).toHaveLength(3);
  await until(() => streams.every(({ closed }) => closed));
  expect(new Set(streams.map(({ rstCode }) => rstCode))).toEqual(new Set([0]));
});

test('a refused stream is sent again whatever its method, and any other reset is not', async () => {
  const codes = [NGHTTP2_REFUSED_STREAM, undefined, NGHTTP2_INTERNAL_ERROR];
  const { url, daemon } = await site((stream) => {
    const code = codes.shift();
    return code ? stream.close(code) : ok(stream);
  });
  expect((await daemon.send(url, post)).headers['warmline-connection']).toContain('attempts=2');
  expect((await daemon.send(url)).json()).toMatchObject({ error: 'http_protocol_error', delivery: 'maybe-sent' });
});

test('a status below 100 fails that one request', async () => {
  const frame = (type, flags, id, payload) => Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, id, ...payload]);
  const origin = await serve(net.createServer((socket) => socket.resume().write(frame(4, 0, 0, []))));
  const daemon = await startDaemonFor(origin, { protocol: 'http2' });
  const answer = daemon.send(origin.url);
  await until(async () => (await daemon.pools()).total.leased);
  origin.sockets[0].write(frame(1, 5, 1, [0x08, 3, ...Buffer.from('099')]));
  expect((await answer).json().error).toBe('http_protocol_error');
});

test.each([0, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM])(
  'streams above a GOAWAY with code %i are sent again',
  async (code) => {
    const { url, daemon, streams } = await site((stream) => streams.length > 21 && ok(stream));
    const first = daemon.send(url, post);
    await until(() => streams.length === 1);
    const later = Array.from({ length: 20 }, () => daemon.send(url, post));
    await until(() => streams.length === 21);
    streams[0].session.goaway(code, streams[0].id);
    if (code === 0) ok(streams[0]);
    expect(new Set((await Promise.all(later)).map(({ status }) => status))).toEqual(new Set([200]));
    expect((await first).headers['warmline-delivery']).toBe(code === 0 ? undefined : 'maybe-sent');
    expect((await daemon.pool(url)).closed).toEqual({ goaway: 1 });
  },
);

test.each([
  ['a reset without error', (stream) => stream.destroy()],
  ['a reset', (stream) => stream.destroy(new Error('gone'))],
  ['the end of the session', (stream) => stream.session.destroy()],
])('a body cut by %s never looks whole', async (_, cut) => {
  const { url, daemon, streams } = await site((stream) => {
    stream.respond({ ':status': 200 }, { waitForTrailers: true });
    stream.write('half');
  });
  const answer = await daemon.send(url, { onResponse: (response) => response.once('data', () => cut(streams[0])) });
  expect([answer.body, answer.complete]).toEqual(['half', false]);
});

test('a cut upload is cancelled, never ended', async () => {
  let ended = false;
  const { url, daemon, streams } = await site((stream) => {
    const push = stream.push.bind(stream);
    stream.push = (chunk) => {
      ended ||= chunk === null && !stream.closed;
      return push(chunk);
    };
    stream.resume();
  });
  let upload;
  daemon
    .send(url, { method: 'POST', write: (request) => ([upload] = [request, request.write('half')]) })
    .catch(() => {});
  await until(() => streams.length === 1);
  upload.destroy();
  await until(() => streams[0].closed);
  expect([ended, streams[0].rstCode]).toEqual([false, NGHTTP2_CANCEL]);
});

test('trailers pass both ways, even beside a length', async () => {
  const origin = await startOrigin(
    (request, response) => {
      response.writeHead(200, { 'content-length': 2, trailer: 'sum' }).addTrailers({ sum: request.trailers.sum });
      response.end('ok');
    },
    { h2: true },
  );
  const daemon = await startDaemonFor(origin, { protocol: 'http2' });
  const write = (request) => {
    request.write('a');
    request.addTrailers({ sum: '7' });
    request.end();
  };
  expect(await daemon.send(origin.url, { method: 'POST', write })).toMatchObject({
    body: 'ok',
    trailers: { sum: '7' },
  });
});

test('an HTTP/1.1 origin is a clear error', async () => {
  const old = await startOrigin();
  const verdict = (await (await startDaemonFor(old, { protocol: 'http2' })).send(old.url)).json();
  expect(verdict).toMatchObject({ error: 'http_protocol_error', delivery: 'not-sent' });
});

test("a response that has all its bytes costs the caller's connection nothing when its stream is then cut", async () => {
  const { url, daemon, streams } = await site((stream) => {
    stream.respond({ ':status': 200, 'content-length': 2 }, { waitForTrailers: true });
    stream.write('ok');
  });
  const request = `GET ${url}/ HTTP/1.1\r\nHost: x\r\n\r\n`;
  const socket = rawConnection(daemon.ports.http, request);
  await until(() => socket.received.endsWith('ok'));
  socket.write(request);
  streams[0].destroy(new Error('late'));
  await until(() => socket.received.match(/200 OK/g).length === 2);
  expect(socket.destroyed).toBe(false);
});

test('after an origin has ignored Expect once, uploads on that connection no longer wait for it', async () => {
  const { url, daemon } = await site((stream) => stream.resume().on('end', () => ok(stream)));
  const put = async (wait) => {
    daemon.rewrite({ origins: [{ match: url, protocol: 'http2', timeouts: { continue: wait } }] });
    await daemon.daemon.reload();
    return (await daemon.send(url, { method: 'PUT', body: 'b', headers: { expect: '100-continue' } })).status;
  };
  expect([await put('10ms'), await put('1h')]).toEqual([200, 200]);
});

test('a refusal that comes just before a reset reaches a caller who is still uploading', async () => {
  const { url, daemon, sockets } = await scriptedSite((id) => {
    setImmediate(() => sockets[0].resetAndDestroy());
    return [frame(1, 5, id, block(':status', '413'))];
  });
  expect((await daemon.send(url, { method: 'POST', body: 'x'.repeat(60_000) })).status).toBe(413);
});

test.each(['head', 'trailers'])('a gRPC status in the %s ends a call whose caller is still sending', async (place) => {
  const status = ['grpc-status', '0'];
  const { url, daemon } = await scriptedSite((id) =>
    place === 'head'
      ? [frame(1, 5, id, block(':status', '200', ...status))]
      : [frame(1, 4, id, block(':status', '200')), frame(1, 5, id, block(...status))],
  );
  const write = (request) => {
    const sending = setInterval(() => request.write('more'), 5);
    onTestFinished(() => clearInterval(sending));
  };
  expect((await daemon.send(url, { method: 'POST', write })).complete).toBe(true);
});
