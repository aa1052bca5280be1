import net from 'node:net';
import { status } from '@grpc/grpc-js';
import { describe, expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { rawConnection } from '../support/client.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { grpcClient } from '../support/grpc.js';
import { closedPort, serve, startOrigin } from '../support/origin.js';
import { sleep, until } from '../support/wait.js';

const LIMITED = { error: 'connection_limit_reached', delivery: 'not-sent' };
const HELD_BACK = { error: 'destination_unavailable', delivery: 'not-sent' };
const HOURLY = { requests: 1, per: '1h' };
const TOUCHY = { breaker: { failures: 1, pause: '1m' } };

/** Answers with the status in the path, and never answers `/hang`. `times` has when each request came. */
async function scripted(options) {
  const times = [];
  const origin = await startOrigin(({ url }, response) => {
    times.push(performance.now());
    if (url === '/hang') return;
    if (url === '/drop') response.socket.destroy();
    else if (url === '/cut') response.writeHead(200, { 'content-length': 9 }).write('x', () => response.destroy());
    else response.writeHead(Number(url.slice(1)) || 200, url === '/429' ? { 'retry-after': '100' } : {}).end();
  }, options);
  return { ...origin, times };
}

const breakerOf = async (daemon, { url }) => (await daemon.pool(url)).breaker.state;

describe.each(GATEWAYS)('through %s', (_, send) => {
  test('the rate limit makes requests wait, retries too, and loses none', async () => {
    const origin = await scripted();
    const daemon = await startDaemonFor(origin, { rateLimit: { requests: 5, per: '1s' }, retry: { onStatus: [500] } });
    const began = performance.now();
    const answers = await Promise.all(['/', '/500', '/'].map((path) => send(daemon, origin.url + path)));
    expect(answers.map((answer) => answer.status)).toEqual([200, 500, 200]);
    expect(origin.times.map((at, i) => at - began >= 200 * i - 5)).toEqual([true, true, true, true]);
    expect((await daemon.pool(origin.url)).rateLimit.waitedMs).toBeGreaterThan(0);
  });

  test('a wait beyond the lease timeout or the deadline is refused, and a reload does not refill the bucket', async () => {
    const origin = await scripted();
    const daemon = await startDaemonFor(origin, { rateLimit: HOURLY });
    await send(daemon, origin.url);
    expect(await send(daemon, origin.url)).toMatchObject(LIMITED);
    daemon.rewrite({ origins: [{ match: origin.url, rateLimit: HOURLY, timeouts: { lease: 'off', total: '10m' } }] });
    expect(await daemon.daemon.reload()).toBeUndefined();
    expect(await send(daemon, origin.url)).toMatchObject(LIMITED);
    expect((await daemon.pool(origin.url)).failures).toEqual({ connection_limit_reached: 2 });
  });

  test("with pauseOn429, the origin's Retry-After holds the other requests", async () => {
    const origin = await scripted();
    const daemon = await startDaemonFor(origin, { rateLimit: { requests: 1000, per: '1s', pauseOn429: true } });
    expect((await send(daemon, `${origin.url}/429`)).status).toBe(429);
    expect(await send(daemon, origin.url)).toMatchObject({ ...LIMITED, detail: expect.stringContaining('429') });
  });

  test('a breaker opens, survives a reload, and closes after a trial', async () => {
    const origin = await scripted();
    const daemon = await startDaemonFor(origin, { breaker: { failures: 3, pause: '1m' } });
    for (const code of [502, 503, 504]) expect((await send(daemon, `${origin.url}/${code}`)).status).toBe(code);
    await daemon.daemon.reload();
    expect(await send(daemon, origin.url, { method: 'POST' })).toMatchObject(HELD_BACK);
    expect(origin.requests).toHaveLength(3);
    daemon.rewrite({ origins: [{ match: origin.url, breaker: { pause: '10ms', maxPause: '10ms' } }] });
    await daemon.daemon.reload();
    await until(async () => (await send(daemon, origin.url)).status === 200);
    expect(await breakerOf(daemon, origin)).toBe('closed');
  });
});

test('both refusals are a 503 with Retry-After, or their gRPC status', async () => {
  const [limited, broken] = [await scripted(), await scripted()];
  const daemon = await startDaemon({
    origins: [
      { match: limited.url, rateLimit: HOURLY },
      { match: broken.url, ...TOUCHY },
    ],
  });
  for (const [{ url }, seconds, code] of [
    [limited, 3600, status.RESOURCE_EXHAUSTED],
    [broken, 60, status.UNAVAILABLE],
  ]) {
    await daemon.send(`${url}/503`);
    const refused = await daemon.send(url);
    expect([refused.status, Number(refused.headers['retry-after'])]).toEqual([503, expect.closeTo(seconds, -1)]);
    await expect(grpcClient(daemon.ports.grpc).fetch({ url })).rejects.toMatchObject({ code });
  }
});

test('requests that wait for one slow handshake still reach the origin at the rate', async () => {
  const tls = makeCertificate();
  const origin = await scripted({ tls, h2: true });
  let connectedAt;
  const relay = (near) => {
    connectedAt ??= performance.now();
    near.pipe(net.connect(origin.port, '127.0.0.1').on('error', () => {})).pipe(near);
  };
  const slow = await serve(
    net.createServer((near) => setTimeout(relay, 500, near)),
    'https',
  );
  const daemon = await startDaemonFor(slow, { tls: { caFile: tls.certFile }, rateLimit: { requests: 10, per: '1s' } });
  await Promise.all([1, 2, 3, 4].map(() => daemon.send(slow.url)));
  expect(origin.times.map((at, i) => at - connectedAt >= 100 * i - 5)).toEqual([true, true, true, true]);
});

test('a connection that closes while the rate limit holds it costs no attempt', async () => {
  const tls = makeCertificate();
  const origin = await scripted({ tls });
  origin.server.once('request', ({ socket }) =>
    setTimeout(() => origin.sockets.find(({ remotePort }) => remotePort !== socket.remotePort).destroy(), 100),
  );
  const waiting = [];
  const relay = (near) => near.pipe(net.connect(origin.port, '127.0.0.1').on('error', () => {})).pipe(near);
  // The first two handshakes end together.
  const slow = await serve(
    net.createServer((near) => waiting.push(near) >= 2 && waiting.slice(waiting.length > 2 ? -1 : 0).forEach(relay)),
    'https',
  );
  const daemon = await startDaemonFor(slow, {
    protocol: 'http1',
    tls: { caFile: tls.certFile },
    retry: { attempts: 1 },
    pool: { keepWarmFor: 'off', maxRequests: 1 },
    rateLimit: { requests: 1, per: '1s' },
  });
  const answers = await Promise.all([1, 2].map(() => daemon.send(slow.url, { method: 'POST' })));
  expect(answers.map(({ headers }) => /attempts=(\d)/.exec(headers['warmline-connection'])?.[1]).sort()).toEqual([
    '1',
    '2',
  ]);
  expect(origin.requests).toHaveLength(2);
});

test('a caller that hangs up leaves the queue, and turning the limit off lets the rest go', async () => {
  const origin = await scripted();
  const daemon = await startDaemonFor(origin, { rateLimit: HOURLY, timeouts: { lease: 'off' } });
  const queued = (count) => until(async () => (await daemon.pool(origin.url)).rateLimit.queued === count);
  await daemon.send(origin.url);
  const leaving = rawConnection(daemon.ports.http, `GET ${origin.url}/500 HTTP/1.1\r\nHost: x\r\n\r\n`);
  const staying = daemon.send(origin.url);
  await queued(2);
  leaving.destroy();
  await queued(1);
  daemon.rewrite({});
  await daemon.daemon.reload();
  expect([(await staying).status, origin.requests.length]).toEqual([200, 2]);
});

test.each([
  ['a lost connection', '/drop', {}, {}, 'open'],
  ['a cut body', '/cut', {}, {}, 'open'],
  ['the response timeout', '/hang', { response: '50ms' }, {}, 'open'],
  ['the total timeout', '/hang', { total: '500ms' }, {}, 'open'],
  ["a caller's longer timeout", '/hang', { response: '50ms' }, { 'warmline-response-timeout': '60ms' }, 'open'],
  ["a caller's shorter timeout", '/hang', {}, { 'warmline-response-timeout': '50ms' }, 'closed'],
  ["a caller's shorter deadline", '/hang', { total: '300ms' }, { 'warmline-timeout': '290ms' }, 'closed'],
  ["a caller's stalled upload", '/', { read: '50ms' }, { 'content-length': 5 }, 'closed'],
  ['a 500', '/500', {}, {}, 'closed'],
  ['a 429', '/429', {}, {}, 'closed'],
])('%s (%s, %j, %j) leaves the breaker %s', async (_, path, timeouts, headers, expected) => {
  const origin = await scripted();
  const daemon = await startDaemonFor(origin, { ...TOUCHY, timeouts });
  await daemon.send(origin.url + path, { method: 'POST', headers });
  expect(await breakerOf(daemon, origin)).toBe(expected);
});

test("a full pool and a caller's cancel are not the origin's failures", async () => {
  const origin = await scripted();
  const daemon = await startDaemonFor(origin, { ...TOUCHY, pool: { maxConnections: 1 }, timeouts: { total: '200ms' } });
  const holder = rawConnection(
    daemon.ports.http,
    `GET ${origin.url}/hang HTTP/1.1\r\nHost: x\r\nWarmline-Timeout: 1m\r\n\r\n`,
  );
  await until(() => origin.requests.length);
  expect((await daemon.send(origin.url, { headers: { 'warmline-lease-timeout': '10ms' } })).status).toBe(503);
  expect((await daemon.send(origin.url)).status).toBe(504);
  holder.destroy();
  await until(async () => (await daemon.pool(origin.url)).active === 0);
  expect(await daemon.pool(origin.url)).toMatchObject({ breaker: { state: 'closed' } });
  expect((await daemon.pool(origin.url)).failures).toEqual({ connection_limit_reached: 1, connection_timeout: 1 });
});

test('a close that crosses a request is retried, and is no failure', async () => {
  const origin = await startOrigin((request, response) => (request.nth > 1 ? request.socket.end() : response.end()));
  const daemon = await startDaemonFor(origin, TOUCHY);
  await daemon.send(origin.url);
  expect((await daemon.send(origin.url)).status).toBe(200);
});

test("a retry that the breaker would refuse leaves the caller the origin's own failure or answer", async () => {
  const dead = { url: `http://127.0.0.1:${await closedPort()}` };
  const origin = await scripted();
  const daemon = await startDaemon({ defaults: { ...TOUCHY, retry: { onStatus: [503] } } });
  expect((await daemon.send(dead.url)).json().error).toBe('connection_refused');
  expect((await daemon.send(dead.url)).json()).toMatchObject(HELD_BACK);
  const answer = await daemon.send(`${origin.url}/503`);
  expect([answer.status, answer.headers['warmline-delivery']]).toEqual([503, undefined]);
});

test('requests that wait for a slot or a turn are refused when the breaker opens', async () => {
  const held = [];
  const origin = await startOrigin((_request, response) => held.push(response));
  const rateLimit = { ...HOURLY, burst: 2 };
  const daemon = await startDaemonFor(origin, {
    ...TOUCHY,
    rateLimit,
    pool: { maxConnections: 1 },
    timeouts: { lease: 'off' },
  });
  const first = daemon.send(origin.url);
  await until(() => held.length);
  const waiting = [daemon.send(origin.url), daemon.send(origin.url)];
  await until(async () => (await daemon.pool(origin.url)).rateLimit.queued === 1);
  held[0].writeHead(503).end();
  await first;
  for (const answer of await Promise.all(waiting)) expect(answer.json()).toMatchObject(HELD_BACK);
  expect(await daemon.pool(origin.url)).toMatchObject({ queued: 0, active: 0, rateLimit: { queued: 0 } });
  expect(held).toHaveLength(1);
});

test('a cancelled trial makes way for the next request', async () => {
  const origin = await scripted();
  const daemon = await startDaemonFor(origin, { breaker: { failures: 1, pause: '10ms' } });
  await daemon.send(`${origin.url}/503`);
  await sleep(20);
  const trial = rawConnection(daemon.ports.http, `GET ${origin.url}/hang HTTP/1.1\r\nHost: x\r\n\r\n`);
  await until(() => origin.requests.length === 2);
  expect((await daemon.send(origin.url)).json()).toMatchObject(HELD_BACK);
  trial.destroy();
  await until(async () => (await daemon.send(origin.url)).status === 200);
});

test('warming waits while the breaker is open, and goes on once it has closed', async () => {
  const origin = await scripted();
  const settings = { pool: { minIdle: 2 }, breaker: { failures: 1, pause: '500ms' } };
  const daemon = await startDaemonFor(origin, settings);
  await daemon.send(`${origin.url}/503`);
  await sleep(100);
  const dials = origin.sockets.length;
  for (const socket of origin.sockets) socket.destroy();
  await sleep(1000);
  expect(origin.sockets).toHaveLength(dials);
  expect((await daemon.send(origin.url)).status).toBe(200);
  await until(() => origin.open() >= 2);
});
