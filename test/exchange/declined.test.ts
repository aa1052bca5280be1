import { constants } from 'node:http2';
import { describe, expect, test } from 'vitest';
import { Http1Origins } from '../../src/exchange/http1-origins.js';
import { RefusalHistory, Resends } from '../../src/exchange/retry/resends.js';
import { makeCertificate } from '../support/certificates.js';
import { startDaemonFor } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

/** An origin of both protocols, which resets the HTTP/2 streams for which `codeFor` gives a code. */
async function setUp(codeFor, settings = {}, config = {}) {
  const tls = makeCertificate();
  const origin = await startOrigin(
    (request, response) => {
      const code = request.stream && codeFor(request);
      if (code) request.stream.close(code);
      else response.end(`${request.httpVersion} ${request.body}`);
    },
    { tls, h2: true, allowHTTP1: true },
  );
  return { origin, daemon: await startDaemonFor(origin, { tls: { caFile: tls.certFile }, ...settings }, config) };
}

const requiresHttp1 = () => constants.NGHTTP2_HTTP_1_1_REQUIRED;
const versions = ({ requests }) => requests.map(({ httpVersion }) => httpVersion);

describe.each(GATEWAYS)('through %s', (_, send) => {
  test('HTTP_1_1_REQUIRED sends any method again over HTTP/1.1, and is remembered past a reload', async () => {
    const { origin, daemon } = await setUp(requiresHttp1, { retry: { attempts: 1 }, breaker: { failures: 1 } });
    expect(await send(daemon, origin.url, { method: 'POST', body: 'pay' })).toMatchObject({ body: '1.1 pay' });
    await daemon.daemon.reload();
    expect(await send(daemon, origin.url)).toMatchObject({ status: 200, warm: true, attempts: 1 });
    expect((await send(daemon, origin.url, { options: { partition: 'a' } })).status).toBe(200);
    expect(versions(origin)).toEqual(['2.0', '1.1', '1.1', '1.1']);
  });

  test('a request that HTTP/2 cannot carry goes over HTTP/1.1, and the next does not', async () => {
    const { origin, daemon } = await setUp(() => undefined);
    expect((await send(daemon, origin.url, { headers: { 'user-agent': ['one', 'two'] } })).status).toBe(200);
    expect(origin.requests[0].rawHeaders.join()).toMatch(/one.*two/);
    expect((await send(daemon, origin.url)).body).toBe('2.0 ');
  });

  test('refused streams use up neither attempts nor the retry budget', async () => {
    const tries = new Map();
    const refusesThrice = ({ url }) =>
      tries.set(url, (tries.get(url) ?? 0) + 1).get(url) <= 3 && constants.NGHTTP2_REFUSED_STREAM;
    const { origin, daemon } = await setUp(refusesThrice, { retry: { attempts: 1 }, breaker: { failures: 1 } });
    const answers = await Promise.all(
      Array.from({ length: 20 }, (_, i) => send(daemon, `${origin.url}/${i}`, { method: 'POST', body: `${i}` })),
    );
    expect(answers.map(({ body }) => body)).toEqual(answers.map((_, i) => `2.0 ${i}`));
  });

  test('an origin that refuses every stream gets no storm, and the deadline ends it', async () => {
    const { origin, daemon } = await setUp(() => constants.NGHTTP2_REFUSED_STREAM, { timeouts: { total: '1s' } });
    expect(await send(daemon, origin.url, { method: 'POST' })).toMatchObject({ delivery: 'not-sent' });
    expect(origin.requests.length).toBeLessThan(16);
    expect(origin.used()).toBeLessThanOrEqual(2);
  });
});

test('after HTTP_1_1_REQUIRED, warming keeps HTTP/1.1 connections and gRPC calls keep HTTP/2', async () => {
  const codeFor = ({ headers }) => !headers['content-type'] && requiresHttp1();
  const { origin, daemon } = await setUp(codeFor, { pool: { minIdle: 2 } });
  await Promise.all([1, 2, 3].map(async () => expect((await daemon.send(origin.url)).body).toBe('1.1 ')));
  await daemon.admin('/v1/pools/drain', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ origin: origin.url }),
  });
  await until(async () => (await daemon.pool(origin.url)).idle >= 2);
  expect((await daemon.pool(origin.url)).protocol).toBe('HTTP/1.1');
  expect((await daemon.send(origin.url)).headers['warmline-connection']).toMatch(/^warm.*attempts=1/);
  expect((await daemon.send(origin.url, { headers: { 'content-type': 'application/grpc' } })).body).toBe('2.0 ');
});

test('a body that cannot be replayed fails as not-sent, and the next one goes over HTTP/1.1', async () => {
  const { origin, daemon } = await setUp(requiresHttp1, {}, { limits: { replayBytes: 'off' } });
  const post = () => daemon.send(origin.url, { method: 'POST', body: 'pay' });
  expect((await post()).json()).toMatchObject({ delivery: 'not-sent' });
  expect((await post()).body).toBe('1.1 pay');
});

test('protocol: http2 is never overruled', async () => {
  const { origin, daemon } = await setUp(requiresHttp1, { protocol: 'http2' });
  expect((await daemon.send(origin.url)).json().detail).toContain('HTTP_1_1_REQUIRED');
  expect(versions(origin)).toEqual(['2.0']);
});

test('the origins that need HTTP/1.1 are remembered for a day, and within a bound', () => {
  let now = 0;
  const origins = new Http1Origins({ now: () => now });
  for (let i = 0; i < 5000; i++) origins.add(`https://${i}.test`);
  expect([origins.has('https://0.test'), origins.has('https://4999.test')]).toEqual([false, true]);
  now = 24 * 3_600_000;
  expect(origins.has('https://4999.test')).toBe(false);
});

test.each([
  ['answers nobody', Infinity, 0, 5000],
  ['answers nobody', 20_000, 0, 20_000],
  ['answers others', Infinity, 1, 60_000],
  ['answers others', 3_600_000, 1, 60_000],
])('resends to an origin that %s, with the deadline %d, come to an end', (_, deadline, answersEach, endsAt) => {
  const history = new RefusalHistory();
  const resends = new Resends(history, deadline, 0);
  let [now, tries] = [0, 0];
  for (let delayMs = 0; delayMs !== undefined; tries++) {
    now += delayMs;
    if (answersEach) history.noteAnswer();
    delayMs = resends.delayMs(now, false, 1);
  }
  expect(endsAt - now).toBeGreaterThan(0);
  expect(endsAt - now).toBeLessThanOrEqual(250);
  expect(tries).toBeLessThan(endsAt / 250 + 8);
});

test('once an origin has only refused for a while, new requests fail at once, until it answers or is left alone', () => {
  const history = new RefusalHistory();
  const firstDelayAt = (now, isGoaway = false) => new Resends(history, Infinity, now).delayMs(now, isGoaway, 0);
  expect([0, 4000, 5000, 9000].map((now) => firstDelayAt(now))).toEqual([0, 0, undefined, undefined]);
  expect(firstDelayAt(9000, true)).toBe(0);
  expect([15_000, 19_000, 21_000].map((now) => firstDelayAt(now))).toEqual([0, 0, undefined]);
  history.noteAnswer();
  expect(firstDelayAt(21_000)).toBe(0);
});
