import http2 from 'node:http2';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { ResetWatch } from '../../../src/runtime/reset-watch.js';
import { rawConnection } from '../../support/client.js';
import { startDaemonFor } from '../../support/daemon.js';
import { serve, startOrigin } from '../../support/origin.js';
import { sleep, until } from '../../support/wait.js';

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_REFUSED_STREAM } = http2.constants;
const post = { method: 'POST', body: 'pay' };
const ok = (stream, body = 'ok') => {
  stream.resume().respond({ ':status': 200 });
  stream.end(body);
};

async function site(onStream, { settings, pool, relay } = {}) {
  const server = http2.createServer({ settings, maxSessionMemory: 1000 });
  const streams = [];
  server.on('stream', (stream, headers) => streams.push(stream.on('error', () => {})) && onStream(stream, headers));
  const direct = await serve(server);
  const origin = relay ? await relay(direct.port) : direct;
  return { ...origin, server, streams, daemon: await startDaemonFor(origin, { protocol: 'http2', pool }) };
}

/** A relay whose present flows can be made to drop everything. */
async function forgetfulNat(port) {
  const flows = [];
  const server = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {});
    near
      .pipe(far)
      .pipe(near)
      .on('close', () => far.destroy());
    flows.push(near, far);
  });
  return { ...(await serve(server)), forget: () => flows.map((socket) => socket.unpipe().resume()) };
}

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

test('a burst that is refused once all goes through, but an origin that always refuses gets no storm', async () => {
  let refusals = 30;
  const { url, daemon, streams } = await site((stream) => refusals < 0 && stream.close(NGHTTP2_REFUSED_STREAM));
  const burst = Array.from({ length: refusals }, () => daemon.send(url, post));
  for (const answer of [(stream) => stream.close(NGHTTP2_REFUSED_STREAM), ok]) {
    await until(() => streams.length === refusals);
    streams.splice(0).forEach((stream) => void answer(stream));
  }
  expect(new Set((await Promise.all(burst)).map(({ status }) => status))).toEqual(new Set([200]));
  refusals = -1;
  for (let i = 0; i < 50; i++) await daemon.send(url);
  expect(streams.length).toBeLessThanOrEqual(50 + 16);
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

test.each(['GET', 'POST'])('a silently dead connection costs no %s', async (method) => {
  const pool = { validateAfterInactivity: '20ms', keepWarmFor: 'off' };
  const { url, daemon, forget, streams } = await site((stream) => ok(stream), { pool, relay: forgetfulNat });
  await daemon.send(url);
  forget();
  await sleep(30);
  expect([(await daemon.send(url, { method })).status, streams.length]).toEqual([200, 2]);
  expect((await daemon.pool(url)).closed).toEqual({ validation_failed: 1 });
});

test('no more than two PINGs go out between responses', async () => {
  const { url, daemon, server, streams } = await site(() => {}, { pool: { validateAfterInactivity: '1ms' } });
  const pings = [];
  server.on('session', (session) => session.on('ping', () => pings.push(session)));
  for (let i = 0; i < 5; i++) await daemon.send(url, { ...post, headers: { 'warmline-response-timeout': '30ms' } });
  expect(streams).toHaveLength(5);
  expect(pings.length).toBeGreaterThan(1);
  for (const session of pings) expect(pings.filter((other) => other === session).length).toBeLessThanOrEqual(2);
});

test('a repeated single-value field is a 400, and an HTTP/1.1 origin is a clear error', async () => {
  const { url, daemon } = await site((stream) => ok(stream));
  expect((await daemon.send(url, { headers: { 'content-type': ['a', 'b'] } })).json()).toMatchObject({
    status: 400,
    delivery: 'not-sent',
  });
  expect((await daemon.send(url)).status).toBe(200);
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

test('a reset that no read reports is noticed while streams are open', async () => {
  const { port, sockets } = await serve(net.createServer());
  const socket = net.connect({ port, host: '127.0.0.1' }).pause();
  onTestFinished(() => void socket.destroy());
  let resets = 0;
  const watch = new ResetWatch(socket, () => resets++);
  await until(() => sockets.length);
  watch.count(1);
  await sleep(300);
  expect(resets).toBe(0);
  sockets[0].resetAndDestroy();
  await until(() => resets > 0);
  watch.count(-1);
});

test('after an origin has ignored Expect once, uploads on that connection no longer wait for it', async () => {
  const { url, daemon } = await site((stream) => stream.resume().on('end', () => ok(stream)));
  const put = async (wait) => {
    daemon.rewrite({ origins: [{ match: url, protocol: 'http2', timeouts: { continue: wait } }] });
    daemon.daemon.reload();
    return (await daemon.send(url, { method: 'PUT', body: 'b', headers: { expect: '100-continue' } })).status;
  };
  expect([await put('10ms'), await put('1h')]).toEqual([200, 200]);
});
