import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { RetryBudget } from '../../src/exchange/retry/budget.js';
import { statusDelayMs } from '../../src/exchange/retry/rules.js';
import { rawConnection } from '../support/client.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { startOrigin } from '../support/origin.js';
import { spawnDaemon } from '../support/program.js';
import { sleep, until } from '../support/wait.js';

/** Drops each connection's second request unanswered, as a close that crosses it would. */
const crossing = (lastWords = '') =>
  startOrigin((request, response) => (request.nth > 1 ? request.socket.end(lastWords) : response.end(request.body)));

describe.each(GATEWAYS)('through %s', (_, send) => {
  test.each([
    ['GET', {}, true],
    ['PUT', { body: 'same' }, true],
    ['POST', { body: 'same', headers: { 'idempotency-key': 'k' } }, true],
    ['POST', { body: 'same', options: { idempotent: true } }, true],
    ['POST', { body: 'pay' }, false],
    ['PATCH', { body: 'pay' }, false],
    ['GET', { options: { idempotent: false } }, false],
    ['GET', { options: { attempts: 1 } }, false],
  ])('a %s %j that crosses a close: sent again is %s', async (method, request, again) => {
    const origin = await crossing();
    const daemon = await startDaemon();
    await send(daemon, origin.url);
    const expected = again
      ? { body: request.body ?? '', attempts: 2 }
      : { error: 'connection_terminated', delivery: 'maybe-sent' };
    expect(await send(daemon, origin.url, { method, ...request })).toMatchObject(expected);
    expect(origin.requests).toHaveLength(again ? 3 : 2);
  });

  test('an idle-close 408 that crosses a request is a lost connection, not an answer', async () => {
    const origin = await crossing('HTTP/1.1 408 Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n');
    const daemon = await startDaemon();
    await send(daemon, origin.url);
    expect(await send(daemon, origin.url)).toMatchObject({ status: 200, attempts: 2 });
    expect(await send(daemon, origin.url, { method: 'POST' })).toMatchObject({ delivery: 'maybe-sent' });
  });

  test('part of a response rules out a retry', async () => {
    const origin = await crossing('HTTP/1.1 20');
    const daemon = await startDaemon();
    await send(daemon, origin.url);
    expect(await send(daemon, origin.url)).toMatchObject({
      error: 'http_response_incomplete',
      delivery: 'response-started',
    });
  });

  test('the verdict is the furthest that any attempt got', async () => {
    const origin = await startOrigin((request) => origin.server.close() && request.socket.destroy());
    expect(await send(await startDaemon(), origin.url)).toMatchObject({
      error: 'connection_refused',
      delivery: 'maybe-sent',
    });
  });

  test('after a NAT forgets every connection, one retry on a new one is all it costs', async () => {
    const held = [];
    let forgotten = [];
    const origin = await startOrigin((request, response) => {
      if (forgotten.includes(request.socket)) request.socket.resetAndDestroy();
      else if (held.push(response) >= 4) for (const each of held) each.end();
    });
    const daemon = await startDaemonFor(origin, { pool: { keepWarmFor: 'off', validateAfterInactivity: '50ms' } });
    await Promise.all([1, 2, 3, 4].map(() => send(daemon, origin.url)));
    await sleep(100);
    forgotten = [...origin.sockets];
    expect(await send(daemon, origin.url)).toMatchObject({ status: 200, attempts: 2 });
    expect((await daemon.pool(origin.url)).closed).toEqual({ origin_closed: 1, validation_failed: 3 });
  });

  test('a listed status is retried with the same body; the last response is the answer', async () => {
    const origin = await startOrigin((request, response) =>
      response.writeHead(503, { 'retry-after': '0' }).end(`${origin.requests.length}${request.body}`),
    );
    const daemon = await startDaemonFor(origin, { retry: { attempts: 3, onStatus: [503] } });
    expect(await send(daemon, origin.url, { method: 'PUT', body: 'b' })).toMatchObject({
      status: 503,
      body: '3b',
      attempts: 3,
    });
    expect(await send(daemon, origin.url, { method: 'POST', body: 'b' })).toMatchObject({ body: '4b', attempts: 1 });
  });

  test('a Retry-After beyond the deadline gives the caller the response at once', async () => {
    const origin = await startOrigin((_request, response) => response.writeHead(429, { 'retry-after': '20' }).end());
    const daemon = await startDaemonFor(origin, { retry: { onStatus: [429] }, timeouts: { total: '10s' } });
    expect(await send(daemon, origin.url)).toMatchObject({ status: 429, attempts: 1 });
  });

  test('a failing origin gets no storm', async () => {
    const origin = await startOrigin((_request, response) => response.writeHead(503, { 'retry-after': '0' }).end());
    const daemon = await startDaemonFor(origin, { retry: { attempts: 5, onStatus: [503] } });
    await Promise.all(Array.from({ length: 100 }, () => send(daemon, origin.url)));
    expect(origin.requests.length).toBeGreaterThan(100);
    expect(origin.requests.length).toBeLessThanOrEqual(120);
  });
});

test('a streamed body too large to replay is never sent short', async () => {
  const origin = await startOrigin((_request, response) => response.writeHead(503).end());
  const daemon = await startDaemonFor(origin, { retry: { onStatus: [503] } }, { limits: { replayBytes: '1KiB' } });
  const put = (size) =>
    daemon.send(origin.url, {
      method: 'PUT',
      write: (request) => request.write('x'.repeat(size), () => request.end('!')),
    });
  await put(1000);
  await put(2000);
  expect(origin.requests.map(({ body }) => body.length)).toEqual([1001, 1001, 2001]);
});

test('an unsolicited 408 evicts an idle connection quietly', async () => {
  const origin = await startOrigin();
  const daemon = await startDaemon();
  await daemon.send(origin.url);
  origin.sockets[0].write('HTTP/1.1 408 Timeout\r\n\r\n');
  await until(async () => (await daemon.pool(origin.url)).closed.unexpected_data);
  expect((await daemon.send(origin.url, { method: 'POST' })).status).toBe(200);
});

test('a probe finds the connection that a POST must not be risked on', async () => {
  let dead;
  const origin = await startOrigin((request, response) => (request.socket === dead ? dead.destroy() : response.end()));
  const daemon = await startDaemonFor(origin, {
    pool: { probe: 'HEAD /healthz', validateAfterInactivity: '1ms', keepWarmFor: 'off' },
  });
  await daemon.send(origin.url);
  await daemon.pools();
  [dead] = origin.sockets;
  expect((await daemon.send(origin.url, { method: 'POST' })).status).toBe(200);
  expect(origin.requests.map(({ method, url }) => method + url)).toEqual(['GET/', 'HEAD/healthz', 'POST/']);
  expect((await daemon.pool(origin.url)).closed).toEqual({ validation_failed: 1 });
});

test('announced and learned timeouts are shown with their source', async () => {
  const announcing = await startOrigin(undefined, { keepAliveTimeout: 20_000 });
  const silent = await startOrigin((request, response) =>
    response.end(() => setTimeout(() => request.socket.end(), 400)),
  );
  const daemon = await startDaemon();
  await daemon.send(announcing.url);
  expect((await daemon.pool(announcing.url)).idleTimeout).toEqual({
    isDefault: false,
    ms: 20_000,
    retireAfterMs: 18_000,
    source: 'announced',
  });
  await until(async () => {
    await daemon.send(silent.url);
    await until(() => silent.requests.at(-1).socket.destroyed);
    return (await daemon.pool(silent.url)).idleTimeout.source === 'learned';
  });
});

test('the budget is a fifth of recent requests, with a small minimum that comes back', () => {
  const budget = new RetryBudget();
  const spendAll = (now) => Array.from({ length: 500 }, () => budget.spend(now)).filter(Boolean).length;
  expect(spendAll(0)).toBe(10);
  for (let i = 0; i < 1000; i++) budget.noteRequest(1000);
  expect([spendAll(2000), spendAll(12_000)]).toEqual([190, 10]);
});

test('Retry-After is seconds or a date; anything else gets the back-off', () => {
  const now = Date.parse('2030-01-01T00:00:00Z');
  const delays = ['2', 'Tue, 01 Jan 2030 00:00:03 GMT', 'Mon, 01 Jan 2001 00:00:00 GMT', '-1', undefined].map((value) =>
    statusDelayMs(value, 2, now, 0),
  );
  expect(delays).toEqual([2000, 3000, 0, 100, 100]);
});

test.runIf(process.platform === 'linux')(
  'a close that sits unread while the daemon is stalled costs not even a POST',
  async () => {
    const origin = await startOrigin();
    const { child, ports } = await spawnDaemon({ defaults: { pool: { validateAfterInactivity: 'off' } } });
    const request = `POST ${origin.url}/ HTTP/1.1\r\nHost: x\r\nContent-Length: 0\r\n\r\n`;
    const caller = rawConnection(ports.http, request);
    await until(() => caller.received.endsWith('ok'));
    child.kill('SIGSTOP');
    await until(() => readFileSync(`/proc/${child.pid}/stat`, 'latin1').includes(') T '));
    await new Promise((resolve) => caller.write(request, resolve));
    await once(origin.sockets[0].destroy(), 'close');
    child.kill('SIGCONT');
    await until(() => caller.received.match(/HTTP\/1.1 \d+/g).length === 2);
    expect([caller.received.match(/ 200 OK/g).length, origin.requests.length]).toEqual([2, 2]);
  },
);
