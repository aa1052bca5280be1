import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Call } from '../../src/exchange/call.js';
import { Jar } from '../../src/exchange/cookies/jar.js';
import { RetryBudget } from '../../src/exchange/retry/budget.js';
import { RequestState } from '../../src/model/request.js';
import { Http1Connection } from '../../src/transport/http1/connection.js';
import { Http1Stream } from '../../src/transport/http1/stream.js';
import { Http2Connection } from '../../src/transport/http2/connection.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

/** Has a method throw at its `nth` call. */
function inject(owner, method, nth = 1) {
  const original = owner.prototype[method];
  let calls = 0;
  const spy = vi.spyOn(owner.prototype, method).mockImplementation(function (...args) {
    if (++calls === nth) throw new Error('a secret');
    return original.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
}

describe.each(GATEWAYS)('through %s', (_, send) => {
  test.each([
    ['before an attempt', RetryBudget, 'noteRequest', 1, 'http1', 'not-sent'],
    ['as the head is written', Http1Connection, 'open', 1, 'http1', 'maybe-sent'],
    ['as a stream is opened', Http2Connection, 'open', 1, 'http2', 'maybe-sent'],
    ['as the body is written', Http1Stream, 'write', 1, 'http1', 'maybe-sent'],
    ['in a step that reads the head', Jar, 'store', 1, 'http1', 'response-started'],
    ['in a step that reads the head', Jar, 'store', 1, 'http2', 'response-started'],
    ['in the timer of a redirect', Jar, 'headerFor', 2, 'http1', 'response-started'],
  ])(
    'an exception %s (%#) fails that request and frees its slot',
    async (_, owner, method, nth, protocol, delivery) => {
      const origin = await startOrigin(
        ({ url }, response) => response.writeHead(url === '/from' ? 303 : 200, { location: '/' }).end(),
        { h2: protocol === 'http2' },
      );
      const daemon = await startDaemonFor(origin, {
        protocol,
        pool: { maxConnections: 1 },
        breaker: { failures: 1 },
        rateLimit: { requests: 1000, per: '1s' },
      });
      inject(owner, method, nth);
      const request = { method: 'POST', body: 'x', options: { cookieJar: 'a', redirects: 1 } };
      expect(await send(daemon, `${origin.url}/from`, request)).toMatchObject({
        error: 'proxy_internal_error',
        delivery,
      });
      expect((await send(daemon, origin.url)).status).toBe(200);
      expect((await daemon.pool(origin.url)).active).toBe(0);
      await until(() => daemon.logs.some(({ level }) => level === 'error'));
      expect(JSON.stringify(daemon.logs)).not.toContain('a secret');
    },
  );
});

test.each(['onInterim', 'onHead', 'onData', 'onEnd', 'onUpgrade', 'onFailure'])(
  "an exception in a gateway's %s ends in one failure, and nothing follows it",
  (method) => {
    const upstream = { abort: vi.fn() };
    const handler = { onData: vi.fn(), onFailure: vi.fn(), [method]: vi.fn() };
    handler[method].mockImplementationOnce(() => {
      throw new Error('injected');
    });
    const host = { observer: { internalError: vi.fn() }, identify: (_, caller) => caller, dispatch: () => upstream };
    const call = new Call(host, { caller: {}, state: new RequestState({}) }, handler).start();
    const socket = new net.Socket();
    call[method]({}, socket);
    expect(handler.onFailure).toHaveBeenLastCalledWith(expect.objectContaining({ type: 'proxy_internal_error' }));
    vi.mocked(handler.onData).mockClear();
    call.onData(Buffer.alloc(1));
    expect([upstream.abort, host.observer.internalError, handler.onData].map(({ mock }) => mock.calls.length)).toEqual([
      1, 1, 0,
    ]);
    expect(socket.destroyed).toBe(method === 'onUpgrade');
  },
);

test.each([
  ['http1', false],
  ['http2', false],
  ['http1', true],
])(
  'an unread response from %s (decompressed: %s) times out, and the caller is blamed',
  async (protocol, decompress) => {
    const body = decompress ? gzipSync(Buffer.alloc(15 << 20)) : Buffer.alloc(32 << 20);
    const origin = await startOrigin(
      (_request, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(body),
      {
        h2: protocol === 'http2',
        maxSessionMemory: 100,
      },
    );
    const settings = { protocol, decompress, timeouts: { read: '500ms' }, breaker: { failures: 1 } };
    const daemon = await startDaemonFor(origin, settings);
    const caller = net.connect(daemon.ports.http, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void caller.destroy());
    caller.write(`GET ${origin.url}/ HTTP/1.1\r\nHost: x\r\n\r\n`);
    await until(async () => (await daemon.pool(origin.url))?.lastFailure);
    expect(await daemon.pool(origin.url)).toMatchObject({
      active: 0,
      breaker: { state: 'closed' },
      lastFailure: { detail: expect.stringContaining('for the caller to read') },
    });
  },
);

test('a failure is counted once, against the origin last tried, and a refusal makes no pool', async () => {
  const dead = `http://127.0.0.1:${await closedPort()}`;
  const origin = await startOrigin(({ url }, response) =>
    response.writeHead(302, { location: url === '/dead' ? dead : 'http://denied.test' }).end(),
  );
  const daemon = await startDaemon({ defaults: { redirects: { max: 1 } }, access: { allow: [origin.url, dead] } });
  for (const url of [`${origin.url}/dead`, `${origin.url}/denied`, 'http://denied.test/']) await daemon.send(url);
  const { pools } = await daemon.pools();
  expect(Object.fromEntries(pools.map((pool) => [pool.origin, pool.failures]))).toEqual({
    [origin.url]: {},
    [dead]: { connection_refused: 1 },
  });
});

test('102s do not put the response timeout off', async () => {
  const origin = await startOrigin((_request, response) => {
    const timer = setInterval(() => response.writeProcessing(), 30);
    response.on('close', () => clearInterval(timer));
  });
  const daemon = await startDaemonFor(origin, { timeouts: { response: '300ms' } });
  expect((await daemon.send(origin.url)).json()).toMatchObject({ error: 'http_response_timeout' });
});
