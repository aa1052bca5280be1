import { describe, expect, test } from 'vitest';
import { allValues } from '../../src/model/fields.js';
import { makeCertificate } from '../support/certificates.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { closedPort, startOrigin, startRawOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

const reply = (fields = '', body = 'ok', status = '200 OK') =>
  `HTTP/1.1 ${status}\r\n${fields}Content-Length: ${body.length}\r\n\r\n${body}`;

describe.each(GATEWAYS)('through %s', (_, send) => {
  describe.each([
    ['HTTP/1.1', false],
    ['HTTP/2', true],
  ])('to %s', (_protocol, h2) => {
    async function secureSite(answer, settings = {}) {
      const tls = makeCertificate();
      const origin = await startOrigin(answer, { tls, h2 });
      return { origin, daemon: await startDaemonFor(origin, { tls: { caFile: tls.certFile }, ...settings }) };
    }

    test('callers share a TLS connection, and are told so', async () => {
      const { origin, daemon } = await secureSite((request, response) =>
        response.end(`${request.method} ${request.body}`, 'latin1'),
      );
      const first = await send(daemon, origin.url, { method: 'PATCH', body: '\x00\xff' });
      expect(first).toMatchObject({ status: 200, body: 'PATCH \x00\xff', warm: false, attempts: 1 });
      expect(await send(daemon, origin.url)).toMatchObject({ body: 'GET ', warm: true, id: first.id });
      expect(await daemon.pool(origin.url)).toMatchObject({ open: 1, idle: 1, requests: 2, warmRequests: 1 });
    });

    test('path and query pass byte for byte', async () => {
      const { origin, daemon } = await secureSite((request, response) => response.end(request.url));
      for (const target of ['/a%2fb/../%zz', '//x//', '/?b;a&a=+%20&', '/a?', '/{x}|"^`\\']) {
        expect((await send(daemon, origin.url + target)).body).toBe(target);
      }
    });

    test('repeated and non-ASCII fields pass unchanged', async () => {
      const name = 'attachment; filename="\xc3\xa5\xa0\xe5"';
      const { origin, daemon } = await secureSite((_request, response) => {
        response.writeHead(200, { 'set-cookie': ['a=1', 'b=2', 'a=3'], 'x-name': name }).end(Buffer.from('ok'));
      });
      const { fields } = await send(daemon, origin.url, { headers: { 'x-many': ['2', '1', '2'] } });
      expect([allValues(fields, 'set-cookie'), allValues(fields, 'x-name')]).toEqual([['a=1', 'b=2', 'a=3'], [name]]);
      expect(allValues(origin.requests[0].rawHeaders, 'x-many')).toEqual(['2', '1', '2']);
    });

    test('HEAD keeps its length and its connection', async () => {
      const { origin, daemon } = await secureSite((_request, response) =>
        response.writeHead(200, { 'content-length': 9e9 }).end(),
      );
      for (const warm of [false, true]) {
        const answer = await send(daemon, origin.url, { method: 'HEAD' });
        expect([answer.warm, allValues(answer.fields, 'content-length')]).toEqual([warm, ['9000000000']]);
      }
    });

    test('a cut body never looks whole', async () => {
      const { origin, daemon } = await secureSite((_request, response) =>
        response.write('half', () => setTimeout(() => origin.sockets[0].destroy(), 20)),
      );
      expect(await send(daemon, origin.url)).toMatchObject({
        error: 'http_response_incomplete',
        delivery: 'response-started',
      });
      expect(origin.requests).toHaveLength(1);
    });

    test('a head beyond the limit is named in the error, and costs no other request', async () => {
      const { origin, daemon } = await secureSite((request, response) => {
        const count = Number(request.url.slice(1));
        response.writeHead(200, Object.fromEntries(Array.from({ length: count }, (_, i) => [`x-${i}`, 'v']))).end();
      });
      const refused = await send(daemon, `${origin.url}/250`);
      expect([refused.error, refused.detail]).toEqual([
        'http_response_header_section_size',
        expect.stringContaining('limits.maxHeaderCount'),
      ]);
      expect((await send(daemon, `${origin.url}/150`)).status).toBe(200);
    });

    test('each timeout says which setting ran out', async () => {
      const { origin, daemon } = await secureSite(() => {}, { timeouts: { response: '50ms' } });
      const verdict = await send(daemon, origin.url);
      expect(verdict).toMatchObject({
        error: 'http_response_timeout',
        delivery: 'maybe-sent',
        detail: expect.stringContaining('timeouts.response'),
      });
      expect((await daemon.pools()).total.leased).toBe(0);
    });

    test('a cancel in the queue or in flight frees its slot and reaches the origin', async () => {
      const pool = { maxConnections: 1, maxRequests: 1 };
      const { origin, daemon } = await secureSite(
        (request, response) => request.url === '/next' && response.end('next'),
        { pool },
      );
      const cancel = new AbortController();
      const gone = [1, 2].map(() => send(daemon, origin.url, { signal: cancel.signal }).catch(() => 'cancelled'));
      await until(async () => origin.requests.length === 1 && (await daemon.pools()).total.queued === 1);
      cancel.abort();
      expect(await Promise.all(gone)).toEqual(['cancelled', 'cancelled']);
      await until(() => origin.sockets[0].destroyed);
      expect((await send(daemon, `${origin.url}/next`)).body).toBe('next');
      expect((await daemon.pools()).total).toMatchObject({ leased: 0, queued: 0 });
    });
  });

  test('a non-ASCII Content-Disposition survives a Content-Length before it', async () => {
    const value = 'attachment; filename="\xc3\xa5\xe5"';
    const origin = await startRawOrigin(
      () => `HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Disposition: ${value}\r\n\r\nok`,
    );
    expect(allValues((await send(await startDaemon(), origin.url)).fields, 'content-disposition')).toEqual([value]);
  });

  test('an IPv6 origin is reached, and upgradeToTls sends http:// as https://', async () => {
    const tls = makeCertificate();
    const origin = await startOrigin((request, response) => response.end(request.headers.host), { tls, host: '::1' });
    const daemon = await startDaemonFor(origin, { upgradeToTls: true, tls: { caFile: tls.certFile } });
    expect((await send(daemon, origin.url.replace('https', 'http'))).body).toBe(`[::1]:${origin.port}`);
  });

  test('1xx responses are not the answer, and hop-by-hop fields stop', async () => {
    const origin = await startRawOrigin(
      () => `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\n\r\n${reply('Connection: X-Far\r\nX-Far: 1\r\n')}`,
    );
    const answer = await send(await startDaemon(), origin.url, {
      headers: { connection: 'x-near', 'x-near': '1', 'keep-alive': 'timeout=1' },
    });
    expect([answer.body, allValues(answer.fields, 'x-far')]).toEqual(['ok', []]);
    expect(Object.keys(origin.requests[0].headers).filter((name) => /near|alive/.test(name))).toEqual([]);
  });

  test.each([
    ['bytes after the response', `${reply()}HTTP/1.1 200 OK\r\n`, 'unexpected_data'],
    ['Connection: close', reply('Connection: close\r\n'), 'not_reusable'],
    ['Keep-Alive: max=0', reply('Keep-Alive: timeout=5, max=0\r\n'), 'keep_alive_hint'],
    ['a 204 with a length', 'HTTP/1.1 204 None\r\nContent-Length: 2\r\n\r\n', 'not_reusable'],
  ])('after %s the connection is not reused', async (_case, wire, reason) => {
    const origin = await startRawOrigin(() => wire);
    const daemon = await startDaemon();
    expect((await send(daemon, origin.url)).status).toBeLessThan(300);
    expect((await daemon.pool(origin.url)).closed).toEqual({ [reason]: 1 });
  });

  test('a body that runs until the close is whole after a close, and cut after a reset', async () => {
    const origin = await startRawOrigin((request, socket) => {
      socket.write('HTTP/1.0 200 OK\r\n\r\nall');
      if (request.url === '/reset') socket.resetAndDestroy();
      else socket.end();
    });
    const daemon = await startDaemon();
    expect((await send(daemon, origin.url)).body).toBe('all');
    expect(await send(daemon, `${origin.url}/reset`)).toMatchObject({ error: 'http_response_incomplete' });
  });

  test('an early 413 is delivered although the origin hangs up on the upload', async () => {
    const origin = await startOrigin(
      ({ socket }) => socket.write(reply('', 'too big', '413 Too Large'), () => socket.destroy()),
      { streaming: true },
    );
    const daemon = await startDaemon();
    for (let i = 0; i < 5; i++) {
      expect(await send(daemon, origin.url, { method: 'POST', body: 'x'.repeat(3 << 20) })).toMatchObject({
        status: 413,
        body: 'too big',
      });
    }
  });

  test('each failure has its type and verdict', async () => {
    const untrusted = await startOrigin(undefined, { tls: makeCertificate() });
    const broken = await startRawOrigin(() => reply('Content-Length: 3\r\n'));
    const daemon = await startDaemon();
    for (const [url, request, error, delivery] of [
      [`http://127.0.0.1:${await closedPort()}`, {}, 'connection_refused', 'not-sent'],
      [untrusted.url, {}, 'tls_certificate_error', 'not-sent'],
      [broken.url, {}, 'http_protocol_error', 'response-started'],
      ['ftp://127.0.0.1/', {}, 'http_request_error', 'not-sent'],
      ['http://user:hush@127.0.0.1/', {}, 'http_request_error', 'not-sent'],
      ['http://127.0.0.1:99999/', {}, 'http_request_error', 'not-sent'],
      [broken.url, { options: { attempts: 6 } }, 'http_request_error', 'not-sent'],
      [broken.url, { headers: { big: 'v'.repeat(70_000) } }, 'http_request_error', 'not-sent'],
    ]) {
      const verdict = await send(daemon, url, request);
      expect(verdict).toMatchObject({ error, delivery });
      expect(verdict.detail).not.toContain('hush');
    }
    expect(broken.requests).toHaveLength(1);
  });
});

test('a reload that adds many origins with minIdle warms them all, and a later one calls that off', async () => {
  const origin = await startOrigin();
  const daemon = await startDaemon();
  const reloadWith = (prefix) => {
    const origins = Array.from({ length: 100 }, (_, i) => ({ match: `http://${prefix}${i}.test` }));
    const defaults = { pool: { minIdle: 1 }, socket: { connectTo: `127.0.0.1:${origin.port}` } };
    daemon.rewrite({ defaults, origins, access: { allow: ['origins'] } });
    return daemon.daemon.reload();
  };
  await reloadWith('old');
  await reloadWith('new');
  const warm = async () => (await daemon.pools()).pools.filter(({ idle }) => idle > 0).map((pool) => pool.origin);
  await until(async () => (await warm()).filter((name) => name.includes('new')).length === 100);
  expect(await warm()).toHaveLength(100);
});
