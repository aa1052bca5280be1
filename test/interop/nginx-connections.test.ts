import { expect, test } from 'vitest';
import { startDaemonFor } from '../support/daemon.js';
import { until } from '../support/wait.js';
import { connectionsIn, startNginx } from './support/servers.js';

async function setUp(options) {
  const nginx = await startNginx(options);
  const daemon = await startDaemonFor(nginx, { tls: { caFile: nginx.caFile } });
  const post = (id) => daemon.sendPrefixed(`${nginx.url}/?${id}`, { method: 'POST', body: 'order' });
  return { nginx, post, pool: () => daemon.pool(nginx.url) };
}

const ids = (count) => Array.from({ length: count }, (_, id) => id);
const outcomes = (responses) => responses.map(({ status, body }) => `${status} ${body}`);

async function expectEachOnce(nginx, responses) {
  expect(outcomes(responses)).toEqual(responses.map(() => '200 ok'));
  const requests = await nginx.logged(responses.length);
  const received = requests.map(({ target }) => Number(target.slice('/?'.length)));
  expect(received.sort((a, b) => a - b)).toEqual(ids(responses.length));
  return requests;
}

test('a cold burst shares one HTTP/2 connection', async () => {
  const { nginx, post, pool } = await setUp({ http2: true });
  const requests = await expectEachOnce(nginx, await Promise.all(ids(50).map(post)));
  expect(connectionsIn(requests)).toBe(1);
  expect(await pool()).toMatchObject({ protocol: 'HTTP/2', open: 1 });
});

test('no POST is lost or repeated when nginx allows two streams at once', async () => {
  const { nginx, post } = await setUp({ http2: true, directives: 'http2_max_concurrent_streams 2;' });
  await expectEachOnce(nginx, await Promise.all(ids(30).map(post)));
});

test.each([
  ['one at a time', 1],
  ['eight at a time', 8],
])('no POST is lost or repeated across the GOAWAY after keepalive_requests, %s', async (_, callers) => {
  const { nginx, post, pool } = await setUp({ http2: true, directives: 'keepalive_requests 10;' });
  const waiting = ids(100);
  const responses = [];
  const caller = async () => {
    while (waiting.length > 0) responses.push(await post(waiting.shift()));
  };
  await Promise.all(ids(callers).map(caller));

  expect(connectionsIn(await expectEachOnce(nginx, responses))).toBeGreaterThanOrEqual(10);
  expect((await pool()).closed.goaway).toBeGreaterThanOrEqual(9);
});

test('a new connection resumes the TLS session', async () => {
  const { nginx, post } = await setUp({ directives: 'keepalive_requests 1;' });
  const requests = await expectEachOnce(nginx, [await post(0), await post(1)]);
  expect(requests.map(({ tlsSession }) => tlsSession)).toEqual(['.', 'r']);
});

test.each([
  ['HTTP/1.1', false],
  ['HTTP/2', true],
])('an unannounced keepalive_timeout is learned, and connections then retire first: %s', async (_, http2) => {
  const { post, pool } = await setUp({ http2, directives: 'keepalive_timeout 2s;' });
  const closes = async () => Object.values((await pool()).closed).reduce((sum, count) => sum + count, 0);
  const useAndLeaveIdle = async () => {
    const response = await post(0);
    expect(response.status).toBe(200);
    const before = await closes();
    await until(async () => (await closes()) > before && (await pool()).idle > 0, 30_000);
    return response;
  };

  for (let round = 0; round < 6 && (await pool())?.idleTimeout.source !== 'learned'; round++) await useAndLeaveIdle();
  const learned = await pool();
  expect(learned.idleTimeout.source).toBe('learned');
  expect(learned.idleTimeout.retireAfterMs).toBeLessThan(2000);

  expect((await useAndLeaveIdle()).headers['warmline-connection']).toMatch(/^warm;.*attempts=1/);
  expect((await pool()).closed.learned_timeout).toBeGreaterThan(learned.closed.learned_timeout ?? 0);
});
