import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { tempFile } from '../../support/files.js';
import { closedPort, startRawOrigin } from '../../support/origin.js';
import { collect, HOST, http2Request, startTerminating } from '../../support/tunnels.js';
import { until } from '../../support/wait.js';

const echo = ({ method, headers, url, body }, response) =>
  response.end(`${method} ${headers.host ?? headers[':authority']} ${url} ${body}`);
const raw = (script) => ({ start: (tls) => startRawOrigin(script, { tls }) });
const digest = (bytes) => createHash('sha256').update(bytes, 'latin1').digest('hex');

describe.each(['HTTP/1.1', 'HTTP/2'])('a caller that speaks %s', (protocol) => {
  test.each([false, true])(
    'shares a warm connection, with target and Host as written (HTTP/2 origin: %s)',
    async (h2) => {
      const { over, origin } = await startTerminating(echo, { origin: { h2 } });
      const path = '/https://other.site.test/../a%2Fb?q=%zz';
      const host = 'API.site.test:443';
      const headers = { host, origin: 'https://page.test', 'warmline-timing': 'true' };
      await over[protocol]('/');
      const answer = await over[protocol](path, { method: 'POST', body: 'x', headers });
      expect(answer.body).toBe(`POST ${host} ${path} x`);
      expect(answer.headers).toMatchObject({
        'warmline-connection': expect.stringMatching(/^warm/),
        'server-timing': expect.stringMatching(/first-byte/),
      });
      expect([origin.used(), origin.requests[1].headers.via, answer.headers.via]).toEqual([1, undefined, undefined]);
    },
  );

  test('gets the response with nothing rewritten or added', async () => {
    const fields = 'Location: /x\r\nSet-Cookie: a=1; Domain=site.test; Secure\r\nSet-Cookie: b=2\r\nX: \xe5';
    const { over } = await startTerminating(
      null,
      raw(() => `HTTP/1.1 302 Found\r\n${fields}\r\nContent-Length: 0\r\n\r\n`),
    );
    const { headers } = await over[protocol]('/');
    expect(headers).toMatchObject({
      location: '/x',
      'set-cookie': ['a=1; Domain=site.test; Secure', 'b=2'],
      x: '\xe5',
    });
    expect(headers.date).toBeUndefined();
  });

  test.each(['other.site.test', `${HOST}:8443`, `${HOST}:80`])('gets 421 for the host %s', async (host) => {
    const { over, origin } = await startTerminating(echo);
    const answer = await over[protocol]('/', { headers: { host } });
    expect([answer.status, answer.json().delivery, origin.requests.length]).toEqual([421, 'not-sent', 0]);
  });

  test.each([false, true])('moves large bodies both ways (HTTP/2 origin: %s)', async (h2) => {
    const body = randomBytes(5 << 20).toString('latin1');
    const daemon = await startTerminating((request, response) => response.end(request.body, 'latin1'), {
      origin: { h2 },
    });
    expect(digest((await daemon.over[protocol]('/', { method: 'PUT', body })).body)).toBe(digest(body));
    await until(async () => (await daemon.pools()).callers.every(({ bytes }) => !bytes));
  });

  test('gets each event at once, and cancels by leaving', async () => {
    const daemon = await startTerminating((_request, response) => response.write('data: 1\n\n'));
    const onResponse = (response) => response.once('data', () => response.destroy());
    expect((await daemon.over[protocol]('/', { onResponse })).body).toBe('data: 1\n\n');
    await until(() => daemon.origin.sockets[0].destroyed);
  });

  test.each([
    ['a length', 'Content-Length: 9\r\n\r\nhalf'],
    ['chunks', 'Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n'],
  ])('sees that a body with %s was cut', async (_, rest) => {
    const { over } = await startTerminating(
      null,
      raw((_request, socket) => void socket.end(`HTTP/1.1 200 OK\r\n${rest}`)),
    );
    expect(await over[protocol]('/')).toMatchObject({ status: 200, body: 'half', complete: false });
  });

  test('has an upload that it cuts, cut for the origin too', async () => {
    const { over, origin } = await startTerminating((request) => request.resume(), { origin: { streaming: true } });
    const write = async (request) => {
      request.write('half');
      await until(() => origin.requests.length);
      request.destroy(new Error('gone'));
    };
    await over[protocol]('/', { method: 'POST', write }).catch(() => {});
    await until(() => origin.sockets[0].destroyed);
    expect(origin.requests[0].complete).toBe(false);
  });

  test('is invited to send its body, and gets trailers', async () => {
    const { over } = await startTerminating((request, response) => {
      response.write(request.body);
      response.addTrailers({ sum: '1' });
      response.end();
    });
    const write = (request) => request.on('continue', () => request.end('sent'));
    const answer = await over[protocol]('/', { method: 'PUT', headers: { expect: '100-continue' }, write });
    expect(answer).toMatchObject({ body: 'sent', trailers: { sum: '1' } });
  });

  test('has its whole upload reach an origin that accepts early', async () => {
    let received = 0;
    const answer = (request, response) => {
      request.on('data', ({ length }) => (received += length));
      response.writeHead(204).end();
    };
    const { secure, session } = await startTerminating(answer, { origin: { streaming: true } });
    const rest = 'b'.repeat(1 << 20);
    const length = rest.length + 1;
    const upload =
      protocol === 'HTTP/2'
        ? (await session()).request({ ':method': 'PUT', 'content-length': length })
        : await secure();
    upload.write(protocol === 'HTTP/2' ? 'a' : `PUT / HTTP/1.1\r\nHost: ${HOST}\r\nContent-Length: ${length}\r\n\r\na`);
    await once(upload, protocol === 'HTTP/2' ? 'response' : 'data');
    upload[protocol === 'HTTP/2' ? 'end' : 'write'](rest);
    await until(() => received === length);
  });

  test("gets a problem for an origin's bad certificate, and a gRPC status where it speaks gRPC", async () => {
    const { over, origin } = await startTerminating(echo, { settings: { tls: {} } });
    expect((await over[protocol]('/')).json()).toMatchObject({ status: 502, error: 'tls_certificate_error' });
    const answer = await over[protocol]('/', {
      method: 'POST',
      body: '',
      headers: { 'content-type': 'application/grpc+proto' },
    });
    expect(answer).toMatchObject({ status: 200, body: '' });
    expect(answer.headers).toMatchObject({
      'grpc-status': '14',
      'warmline-error': 'tls_certificate_error',
      'warmline-delivery': 'not-sent',
    });
    expect(origin.requests).toHaveLength(0);
  });

  test('is told which limit its head is over', async () => {
    const { over } = await startTerminating(echo, { config: { limits: { maxHeaderBytes: '1000B' } } });
    expect((await over[protocol]('/', { headers: { a: 'v'.repeat(1500) } })).json()).toMatchObject({
      status: 431,
      detail: expect.stringContaining('limits.maxHeaderBytes'),
    });
  });
});

test('an absolute target must name the origin of its tunnel', async () => {
  const { over } = await startTerminating(echo);
  expect((await over['HTTP/1.1'](`https://${HOST}/a?b`)).body).toBe(`GET ${HOST} /a?b `);
  for (const url of ['https://other.site.test/', `http://${HOST}/`, `http://${HOST}:443/`])
    expect((await over['HTTP/1.1'](url)).status).toBe(421);
  expect((await over['HTTP/2']('/', { headers: { ':scheme': 'http' } })).status).toBe(421);
});

test('a WebSocket passes bytes both ways', async () => {
  const { secure, origin, pools } = await startTerminating();
  origin.server.on('upgrade', (_request, socket) => {
    socket.write('HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nhello');
    socket.pipe(socket);
  });
  const socket = collect(await secure());
  socket.write(`GET /chat HTTP/1.1\r\nHost: ${HOST}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n`);
  await until(() => socket.received.endsWith('hello'));
  socket.write('!');
  await until(() => socket.received.endsWith('hello!'));
  socket.destroy();
  await until(async () => (await pools()).total.leased === 0);
});

test('a body that runs until the close, and is cut, ends in a reset below the TLS', async () => {
  const { secure } = await startTerminating((_request, response) => response.write('half'), {
    settings: { timeouts: { read: '100ms' } },
  });
  const socket = collect(await secure());
  socket.write('GET / HTTP/1.0\r\n\r\n');
  expect((await once(socket, 'error'))[0].code).toBe('ECONNRESET');
});

describe('the CONNECT names the caller', () => {
  const [first, second] = ['token-of-the-first-caller', 'token-of-the-second-caller'];
  const accessFor = (...tokens) => ({
    allow: [`https://${HOST}`],
    tokens: tokens.map((token) => ({ caller: token.split('-')[3], tokenFile: tempFile(token) })),
  });

  test('and no certificate is issued without a token, or for a host that is not allowed', async () => {
    const { connect, metric } = await startTerminating(echo, { config: { access: accessFor(first) } });
    expect((await connect()).head).toMatch(/^HTTP\/1.1 407 .*Proxy-Authenticate: Basic/s);
    expect((await connect('other.site.test:443', { token: first })).head).toMatch(/^HTTP\/1.1 403/);
    expect(await metric(/^warmline_\w*certificates/)).toBe(0);
  });

  test('whose token is judged at each request, whatever token the request brings', async () => {
    const daemon = await startTerminating(echo, { config: { access: accessFor(first, second) } });
    const session = await daemon.session({ token: first });
    expect((await http2Request(session, '/')).status).toBe(200);
    daemon.rewrite({ ...daemon.settings, access: accessFor(second) });
    expect(await daemon.daemon.reload()).toBeUndefined();
    const closed = once(session, 'close');
    expect((await http2Request(session, '/', { headers: { 'warmline-token': second } })).status).toBe(403);
    await closed;
    expect(daemon.origin.requests).toHaveLength(1);
  });
});

test('a refusal that knows when to come back says so', async () => {
  const settings = { socket: { connectTo: `127.0.0.1:${await closedPort()}` }, breaker: { failures: 1, pause: '30s' } };
  const { over } = await startTerminating(echo, { settings });
  await over['HTTP/2']('/');
  const { status, headers } = await over['HTTP/2']('/');
  expect([status, Number(headers['retry-after']) > 1]).toEqual([503, true]);
});
