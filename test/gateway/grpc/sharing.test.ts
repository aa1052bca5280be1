import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { statusOf, verdictOf } from '../../../src/gateway/grpc/status.js';
import { Failure } from '../../../src/model/failure.js';
import { WIDE_WINDOW_BYTES } from '../../../src/model/receive-window.js';
import { startDaemon } from '../../support/daemon.js';
import { tempFile } from '../../support/files.js';
import { header } from '../../support/grpc.js';
import { fetchFrame, frame, rawChannel, streamFrame } from '../../support/grpc-raw.js';
import { startOrigin } from '../../support/origin.js';
import { sleep, until } from '../../support/wait.js';

const MB = Buffer.alloc(1e6, 'x');
const tokenOf = (caller) => `the-token-of-${caller}-is-long-enough`;
const post = (url, more) => ({ url, body: { case: 'data', value: MB }, ...more });

/** The origin answers with 1 MB, which on /chunked has no length. */
async function site(config, { answer, ...options } = {}) {
  const large = ({ url }, response) =>
    url === '/chunked' ? response.write(MB, () => response.end()) : response.end(MB);
  const origin = await startOrigin(answer ?? large, options);
  const tokens = ['noisy', 'polite'].map((caller) => ({ caller, tokenFile: tempFile(tokenOf(caller)) }));
  const daemon = await startDaemon({ access: { allow: ['*'], tokens }, ...config });
  const as = (caller) => rawChannel(daemon.ports.grpc, caller && tokenOf(caller));
  const heldBy = async (caller) => (await daemon.pools()).callers.find((each) => each.caller === caller)?.bytes ?? 0;
  return { ...origin, daemon, as, heldBy };
}

test('a wrong token is refused before any message has come', async () => {
  const { as } = await site();
  const { outcome } = as('nobody').call('Fetch', undefined, { ends: false });
  expect(await outcome).toMatchObject({ code: status.UNAUTHENTICATED, delivery: 'not-sent' });
});

test('a token inside a large message works, and its caller is charged', async () => {
  const { url, as, heldBy, requests } = await site({}, { answer() {} });
  as().call('Fetch', fetchFrame(post(url, { headers: [header('Warmline-Token', tokenOf('polite'))] })));
  await until(() => requests.length === 1);
  expect(await heldBy('polite')).toBe(MB.length);
  expect((await as().call('Fetch', fetchFrame(post(url))).outcome).code).toBe(status.UNAUTHENTICATED);
});

test.each(['/', '/chunked'])(
  'calls to %s wait their turn in a small budget, and all succeed',
  async (path) => {
    const { url, as, heldBy } = await site({ limits: { bufferBudget: '8MiB' } });
    const { call } = as('noisy');
    const outcomes = await Promise.all(
      Array.from({ length: 18 }, () => call('Fetch', fetchFrame(post(url + path))).outcome),
    );
    expect(outcomes.map(({ code, response }) => code || MB.equals(response().body))).toEqual(Array(18).fill(true));
    await until(async () => (await heldBy('noisy')) === 0);
  },
  20_000,
);

test('senders that stall fill only their share; more are refused as not sent, and a neighbour is served', async () => {
  const { url, as, heldBy } = await site({ limits: { bufferBudget: '8MiB' } });
  const noisy = as('noisy');
  const half = frame(Buffer.alloc(300_000), { length: 1e6 });
  const outcomes = Array.from({ length: 60 }, () => noisy.call('Fetch', half, { ends: false }).outcome);
  expect(await Promise.race(outcomes)).toMatchObject({
    code: status.RESOURCE_EXHAUSTED,
    delivery: 'not-sent',
    detail: expect.stringContaining('limits.bufferBudget'),
    trailers: { 'retry-after': '1' },
  });
  expect(await heldBy('noisy')).toBeLessThan(8 * 2 ** 20);
  expect((await as('polite').call('Fetch', fetchFrame(post(url))).outcome).code).toBe(status.OK);
  noisy.session.destroy();
  await until(async () => (await heldBy('noisy')) === 0);
});

test.each(['/', '/chunked'])(
  "a burst of unread responses from %s fails none of a neighbour's POSTs",
  async (path) => {
    const { url, as, heldBy } = await site({ limits: { bufferBudget: '4MiB' } });
    const noisy = as('noisy');
    for (let i = 0; i < 40; i++) noisy.call('Fetch', fetchFrame({ url: url + path }), { reads: false });
    await until(async () => (await heldBy('noisy')) > 3e6);
    const { call } = as('polite');
    const outcomes = Array.from(
      { length: 8 },
      () => call('Fetch', fetchFrame({ url: url + path, method: 'POST' })).outcome,
    );
    expect((await Promise.all(outcomes)).map(({ code }) => code)).toEqual(Array(8).fill(status.OK));
  },
  20_000,
);

test.each([
  ['Fetch', "the origin's", { defaults: { timeouts: { read: '500ms' } } }, {}],
  ['Fetch', "the call's", {}, { readTimeout: { nanos: 5e8 } }],
  ['Stream', "the origin's", { defaults: { timeouts: { read: '500ms' } } }, {}],
])('an unread %s ends after %s read timeout, is freed, and blames the caller', async (method, _, config, options) => {
  const { url, as, heldBy } = await site(config);
  const bytes = method === 'Fetch' ? fetchFrame({ url, options }) : streamFrame('start', { url, options });
  const stream = as('noisy').call(method, bytes, { reads: false });
  await once(stream, 'response');
  await sleep(700);
  await until(async () => (await heldBy('noisy')) === 0);
  expect(await stream.readAll().outcome).toMatchObject({
    code: status.DEADLINE_EXCEEDED,
    delivery: 'response-started',
    detail: expect.stringContaining('caller'),
  });
});

test('a slow reader is not timed out', async () => {
  const { url, as } = await site({ defaults: { timeouts: { read: '1s' } } });
  const stream = as('polite').call('Fetch', fetchFrame({ url }), { reads: false });
  const timer = setInterval(() => stream.read(), 200);
  expect((await stream.outcome.finally(() => clearInterval(timer))).code).toBe(status.OK);
}, 20_000);

test('a lone upload gets a wide window, which is given back afterwards', async () => {
  const { url, as, heldBy } = await site();
  const { call, session } = as('polite');
  const stream = call('Stream', streamFrame('start', { url, body: { case: 'streamed', value: {} } }), { ends: false });
  stream.write(streamFrame('data', MB));
  await until(() => session.remoteSettings.initialWindowSize === WIDE_WINDOW_BYTES);
  expect((await stream.end(streamFrame('end', {})).outcome).code).toBe(status.OK);
  await until(() => session.remoteSettings.initialWindowSize < WIDE_WINDOW_BYTES);
  expect(await heldBy('polite')).toBe(0);
});

test('a whole body is not held while its response streams', async () => {
  const { url, as, heldBy } = await site({}, { answer: (_, response) => response.write('first') });
  await once(as('polite').call('Stream', streamFrame('start', post(url))), 'data');
  await until(async () => (await heldBy('polite')) === 0);
});

test('the rate limit and the breaker refuse with a code that fits, and say when to come back', async () => {
  const answer = (_, response) => response.writeHead(503).end();
  for (const [settings, code] of [
    [{ rateLimit: { requests: 1, per: '1h' } }, status.RESOURCE_EXHAUSTED],
    [{ breaker: { failures: 1, pause: '30s' } }, status.UNAVAILABLE],
  ]) {
    const { url, as } = await site({ defaults: settings }, { answer });
    const fetch = () => as('polite').call('Fetch', fetchFrame({ url, method: 'POST' })).outcome;
    await fetch();
    const { trailers, ...verdict } = await fetch();
    expect(verdict).toMatchObject({ code, delivery: 'not-sent' });
    expect(Number(trailers['retry-after'])).toBeGreaterThan(10);
    expect(Number(trailers['grpc-retry-pushback-ms'])).toBeGreaterThan(10_000);
  }
});

test('a token that cannot be judged is UNAVAILABLE, and only what was not sent invites a retry', () => {
  const failure = new Failure('proxy_internal_error', '', 503, 1500);
  expect(statusOf(failure, 'not-sent')).toBe(status.UNAVAILABLE);
  expect(verdictOf(failure, 'not-sent')).toMatchObject({ 'retry-after': '2', 'grpc-retry-pushback-ms': '1500' });
  expect(verdictOf(failure, 'maybe-sent')).not.toHaveProperty('grpc-retry-pushback-ms');
});

test('an idle connection makes room with a GOAWAY, and a busy one keeps its call', async () => {
  const held = [];
  const answer = ({ url }, response) => (url === '/held' ? held.push(response) : response.end());
  const { url, as } = await site({ limits: { maxCallerConnections: 2 } }, { answer });
  const running = as('noisy').call('Fetch', fetchFrame({ url: `${url}/held` }));
  await until(() => held.length === 1);
  const idle = as('noisy');
  await idle.call('Fetch', fetchFrame({ url })).outcome;
  const goaway = once(idle.session, 'goaway');
  expect((await as('polite').call('Fetch', fetchFrame({ url })).outcome).code).toBe(status.OK);
  await goaway;
  held[0].end();
  expect((await running.outcome).code).toBe(status.OK);
});

test('responses without a length that fit the budget together hold no more than their size', async () => {
  const open = [];
  const answer = (_request, response) => open.push(response) && response.write(MB.subarray(0, 500_000));
  const { url, as, heldBy } = await site({ limits: { bufferBudget: '16MiB' } }, { answer });
  const { call } = as('noisy');
  const outcomes = Array.from({ length: 22 }, () => call('Fetch', fetchFrame({ url })).outcome);
  await until(async () => (await heldBy('noisy')) >= 22 * 500_000);
  expect(await heldBy('noisy')).toBe(22 * 500_000);
  for (const response of open) response.end();
  expect((await Promise.all(outcomes)).map(({ code }) => code)).toEqual(Array(22).fill(status.OK));
});
