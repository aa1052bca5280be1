import { once } from 'node:events';
import { ServerResponse } from 'node:http';
import net from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { rawConnection } from '../support/client.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { serve, startOrigin, startRawOrigin } from '../support/origin.js';
import { sleep, until } from '../support/wait.js';

const echo = (request, response) => response.end(`${request.url} ${request.body}`);
const head = (line, ...fields) => [`${line} HTTP/1.1`, 'Host: localhost', ...fields, '', ''].join('\r\n');

describe('prefix form', () => {
  test('takes merged slashes, and options that are never forwarded', async () => {
    const origin = await startOrigin(echo);
    const daemon = await startDaemon();
    const headers = { 'Warmline-Timeout': '1m 30s', 'Warmline-Timing': 'true' };
    const answer = await daemon.sendPrefixed(`http:/127.0.0.1:${origin.port}/%zz?a`, { headers });
    expect([answer.body, answer.headers['server-timing']]).toEqual([
      '/%zz?a ',
      expect.stringMatching(/connect;dur=.*first-byte;dur=/),
    ]);
    expect(Object.keys(origin.requests[0].headers)).toEqual(['host', 'via', 'connection']);
  });

  test('puts Location and cookie paths under the prefix; the proxy form leaves them', async () => {
    const cookies = ['a=1; Domain=x.example; Path=/p; HttpOnly', 'b=Path=/'];
    const origin = await startOrigin(({ url }, response) =>
      response.writeHead(302, { location: url.split('?to=')[1], 'set-cookie': cookies }).end(),
    );
    const daemon = await startDaemon();
    const ask = async (location, send = daemon.sendPrefixed) =>
      (await send(`${origin.url}/d/e?to=${location}`)).headers;
    expect((await ask('../x')).location).toBe(`/${origin.url}/x`);
    expect((await ask(`${origin.url}/y`)).location).toBe(`/${origin.url}/y`);
    expect((await ask('//other.example/z')).location).toBe('http://other.example/z');
    expect((await ask('x'))['set-cookie']).toEqual([
      `a=1; Path=/${origin.url}/p; HttpOnly`,
      `b=Path=/; Path=/${origin.url}/d`,
    ]);
    expect(await ask('x', daemon.send)).toMatchObject({ location: 'x', 'set-cookie': cookies });
  });
});

test.each([
  ['no URL', head('GET /'), 400, 'Put the whole URL'],
  ['a bad escape and no URL', head('GET /%zz'), 400, 'Put the whole URL'],
  ['an unknown option', head('GET http://a.invalid/', 'Warmline-Timeot: 1s'), 400, 'warmline-timeot'],
  ['a bare number', head('GET http://a.invalid/', 'Warmline-Timeout: 5'), 400, 'unit'],
  ['two hosts', head('GET http://a.invalid/', 'Host: b'), 400, 'one Host'],
  ['two framings', head('POST http://a.invalid/', 'Content-Length: 1', 'Transfer-Encoding: chunked'), 400, 'not valid'],
  ['an unknown method', head('BREW http://a.invalid/'), 400, 'gRPC'],
  ['too many fields', head('GET http://a.invalid/', ...Array(3000).fill('a: 1')), 431, 'limits.maxHeaderCount'],
  ['too large a head', head('GET http://a.invalid/', `a: ${'v'.repeat(200_000)}`), 431, 'limits.maxHeaderBytes'],
  ['HTTP/0.9', 'GET http://a.invalid/ HTTP/0.9\r\nHost: a\r\n\r\n', 400, 'speaks HTTP/1.1'],
  ['raw non-ASCII bytes', head('GET http://a.invalid/\xc3\xa5'), 400, 'percent-encode'],
  ['raw non-ASCII bytes in a query', head('GET /http://a.invalid/?q=\xc3\xa5'), 400, 'percent-encode'],
  ['TLS to the listener itself', '\x16\x03\x01\x00\x05hello', 400, 'does not speak TLS'],
  ['a tunnel without a port', head('CONNECT a.invalid'), 400, 'host:port'],
])('%s is refused with its cause', async (_, wire, status, cause) => {
  const socket = rawConnection((await startDaemon()).ports.http, wire);
  await until(() => socket.received.endsWith('}\n'));
  expect(socket.received).toMatch(
    new RegExp(`^HTTP/1.1 ${status} .*proxy-status: warmline; error=http_request_error.*${cause}`, 'is'),
  );
});

test.each(['/https%3A/a.invalid/x', '/https%3A%2F%2Fa.invalid/x', '/http%253a//a.invalid/'])(
  "a signing SDK's %s is sent to the terminating listener, and logged",
  async (path) => {
    const daemon = await startDaemon({ log: { access: true } });
    expect((await daemon.send(path)).json().detail).toContain('listen.terminate');
    expect(daemon.logs.find(({ msg }) => msg === 'request')).toMatchObject({ status: 400 });
  },
);

test('in prefix form, a 1xx and trailers set no cookies', async () => {
  const wire = 'HTTP/1.1 103 Hints\r\nSet-Cookie: a=1\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
  const origin = await startRawOrigin(() => `${wire}0\r\nSet-Cookie: b=1\r\nSum: 1\r\n\r\n`);
  const socket = rawConnection((await startDaemon()).ports.http, head(`GET /${origin.url}/`));
  await until(() => socket.received.includes('Sum: 1'));
  expect(socket.received).not.toContain('Set-Cookie');
});

test("a body that runs until the close is reset at its caller's half-close", async () => {
  const origin = await startOrigin((_request, response) => response.write('half'));
  const socket = rawConnection((await startDaemon()).ports.http, `GET ${origin.url}/ HTTP/1.0\r\n\r\n`);
  await until(() => socket.received.endsWith('half'));
  expect((await once(socket.end(), 'error'))[0].code).toBe('ECONNRESET');
});

test('an exception while a response is written fails that request alone, and frees its slot', async () => {
  const origin = await startOrigin((_request, response) => response.writeHead(299).end());
  const daemon = await startDaemonFor(origin, { pool: { maxConnections: 1 } });
  const { writeHead } = ServerResponse.prototype;
  const spy = vi.spyOn(ServerResponse.prototype, 'writeHead').mockImplementation(function (...args) {
    if (args[0] === 299 && args.length === 3) throw new Error('injected');
    return writeHead.apply(this, args);
  });
  const failed = await daemon.send(origin.url).finally(() => spy.mockRestore());
  expect(failed.json()).toMatchObject({ error: 'proxy_internal_error', delivery: 'response-started' });
  expect((await daemon.send(origin.url)).status).toBe(299);
});

test('a head that never ends is cut off, but an idle connection and a slow upload are not', async () => {
  const origin = await startOrigin(echo);
  const { ports } = await startDaemon({ limits: { headTimeout: '200ms' } });
  const idle = rawConnection(ports.http, head(`GET ${origin.url}/`));
  const slow = rawConnection(ports.http, `${head(`PUT ${origin.url}/`, 'Content-Length: 2')}a`);
  const endless = rawConnection(ports.http, 'GET / HT');
  await Promise.all([once(endless, 'end'), once(rawConnection(ports.grpc), 'close')]);
  expect(endless.received).toContain('limits.headTimeout');
  slow.write('b');
  idle.write(head(`GET ${origin.url}/again`));
  await until(() => slow.received.endsWith('/ ab') && idle.received.endsWith('/again '));
  expect(idle.received).not.toContain('Keep-Alive:');
});

test('the head, each event and each 1xx arrive at once', async () => {
  const origin = await startRawOrigin(
    (_request, socket) => void socket.write('HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n'),
  );
  const socket = rawConnection((await startDaemon()).ports.http, head(`GET ${origin.url}/`));
  await until(() => socket.received.includes('Link: </a>'));
  for (const [sent, seen] of [
    ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nX: \xe5\r\n\r\n', 'X: \xe5\r\n'],
    ['1\r\n~\r\n', '~'],
    ['0\r\nSum: 1\r\n\r\n', 'Sum: 1'],
  ]) {
    origin.sockets[0].write(sent, 'latin1');
    await until(() => socket.received.includes(seen));
  }
  expect(socket.received).toMatch(/\r\nDate: /);
});

test.each([
  ['invites the body', (_request, response) => response.writeContinue(), 'sent'],
  ['says nothing', () => {}, 'sent'],
  ['refuses', (_request, response) => response.writeHead(401).end('no'), 'no'],
])('Expect is relayed to an origin that %s', async (_, onExpect, body) => {
  const origin = await startOrigin();
  origin.server.on('checkContinue', (request, response) => {
    onExpect(request, response);
    request.on('data', (chunk) => response.end(chunk));
  });
  const daemon = await startDaemonFor(origin, { timeouts: { continue: body === 'no' ? '20s' : '50ms' } });
  let invited = false;
  const write = (request) => request.on('continue', () => ([invited] = [true, request.end('sent')])).flushHeaders();
  const answer = await daemon.send(origin.url, {
    method: 'PUT',
    headers: { expect: '100-continue', 'content-length': 4 },
    write,
  });
  expect([answer.body, invited]).toEqual([body, body === 'sent']);
});

test.each([
  ['a caller that leaves', (socket) => socket.destroy()],
  ['a broken chunk', (socket) => socket.write('zz\r\n')],
])('an upload cut by %s is cut for the origin too', async (_, cut) => {
  const origin = await startOrigin((request) => request.resume(), { streaming: true });
  const socket = rawConnection(
    (await startDaemon()).ports.http,
    `${head(`POST ${origin.url}/`, 'Transfer-Encoding: chunked')}1\r\na\r\n`,
  );
  await until(() => origin.requests.length);
  cut(socket);
  await until(() => origin.sockets[0].destroyed);
  expect(origin.requests[0].complete).toBe(false);
});

test.each([
  [1000, {}],
  [1 << 20, { incomplete_exchange: 1 }],
])('when the caller leaves with %i bytes to come, the closes are %j', async (length, closed) => {
  let response;
  const origin = await startOrigin(
    (_request, answer) => ([response] = [answer, answer.writeHead(200, { 'content-length': length }).write('a')]),
  );
  const daemon = await startDaemon({ log: { access: true } });
  await daemon.send(origin.url, { onResponse: (answer) => answer.destroy() });
  await until(() => daemon.logs.length > 1);
  response.end('b'.repeat(length - 1));
  await until(async () => (await daemon.pools()).total.leased === 0);
  expect((await daemon.pool(origin.url)).closed).toEqual(closed);
});

test('a stalled body fails at the read timeout, and an HTTP/1.0 caller sees a reset', async () => {
  const origin = await startOrigin((_request, response) => response.write('half'));
  const daemon = await startDaemonFor(origin, { timeouts: { read: '100ms' } });
  expect(await daemon.send(origin.url)).toMatchObject({ body: 'half', complete: false });
  const [error] = await once(rawConnection(daemon.ports.http, `GET ${origin.url}/ HTTP/1.0\r\n\r\n`), 'error');
  expect(error.code).toBe('ECONNRESET');
});

test.each([200_000, 30_000_000])(
  'a caller that resets in the queue, %i bytes into an upload, leaves the queue',
  async (size) => {
    const origin = await startOrigin(() => {});
    const daemon = await startDaemonFor(origin, { pool: { maxConnections: 1 }, timeouts: { lease: 'off' } });
    rawConnection(daemon.ports.http, head(`GET ${origin.url}/`));
    await until(() => origin.requests.length);
    const socket = rawConnection(
      daemon.ports.http,
      head(`POST ${origin.url}/`, `Content-Length: ${size}`) + 'x'.repeat(size),
    );
    await until(async () => (await daemon.pools()).total.queued === 1);
    socket.resetAndDestroy();
    await until(async () => (await daemon.pools()).total.queued === 0);
    expect(origin.requests).toHaveLength(1);
  },
);

test.each([false, true])('an origin that accepts early still gets the whole upload (HTTP/2: %s)', async (h2) => {
  let received = 0;
  const answer = (request, response) => {
    request.on('data', ({ length }) => (received += length));
    response.writeHead(202, { 'content-length': 0 }).end();
  };
  const origin = await startOrigin(answer, { streaming: true, h2 });
  const daemon = await startDaemonFor(origin, { protocol: h2 ? 'http2' : 'auto' });
  const socket = rawConnection(daemon.ports.http, `${head(`POST ${origin.url}/`, 'Content-Length: 2')}a`);
  socket.once('data', () => socket.write('b'));
  await until(() => received === 2);
  expect(socket.received).toMatch(/^HTTP\/1.1 202/);
});

test('an origin that accepts early and reads late loses nothing, and its bodiless head is not held back', async () => {
  const origin = await startOrigin(
    ({ socket }) => socket.write('HTTP/1.1 204 Taken\r\nConnection: close\r\nX: \xe5\r\n\r\n', 'latin1'),
    { streaming: true },
  );
  const size = 40 << 20;
  const socket = rawConnection(
    (await startDaemon()).ports.http,
    head(`POST ${origin.url}/`, `Content-Length: ${size}`) + 'x'.repeat(size),
  );
  await until(() => socket.received.includes('X: \xe5\r\n'));
  await sleep(700);
  expect(Buffer.concat(await origin.requests[0].toArray())).toHaveLength(size);
});

test('pipelined requests are answered in order', async () => {
  const origin = await startOrigin(echo);
  const wire = `${head(`POST ${origin.url}/1`, 'Content-Length: 1')}a${head(`GET ${origin.url}/2`)}${head(`GET ${origin.url}/3`, 'Connection: close')}`;
  const socket = rawConnection((await startDaemon()).ports.http, wire);
  await once(socket, 'end');
  expect(socket.received.match(/\n\/\d a?/g)).toEqual(['\n/1 a', '\n/2 ', '\n/3 ']);
});

test('an offer of h2c is an ordinary request, body and all', async () => {
  const origin = await startOrigin(echo);
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAA' };
  expect((await (await startDaemon()).send(origin.url, { method: 'POST', body: 'b', headers })).body).toBe('/ b');
  expect(origin.requests[0].headers.upgrade).toBeUndefined();
});

describe('tunnels and upgrades', () => {
  test('CONNECT takes a ready connection, keeps early bytes and half-closes, and counts against the limit', async () => {
    const origin = await serve(
      net.createServer({ allowHalfOpen: true }, (socket) =>
        socket.on('end', () => socket.end('bye')).pipe(socket, { end: false }),
      ),
    );
    const daemon = await startDaemonFor(origin, {
      pool: { minIdle: 1, maxConnections: 1 },
      timeouts: { lease: '50ms' },
    });
    const connect = (early = '') => rawConnection(daemon.ports.http, head(`CONNECT 127.0.0.1:${origin.port}`) + early);
    const tunnel = connect('early');
    await until(() => tunnel.received.endsWith('early'));
    expect(tunnel.received).toMatch(/^HTTP\/1.1 200 .*Warmline-Connection: warm/s);
    expect(await daemon.pool(origin.url)).toMatchObject({ leased: 1, tunnels: 1, upgrades: 0 });
    const second = connect();
    expect(await until(() => second.received)).toMatch(/^HTTP\/1.1 503/);
    await once(tunnel.end(), 'close');
    expect(tunnel.received.endsWith('earlybye')).toBe(true);
    await until(async () => (await daemon.pools()).total.leased === 0);
  });

  test('a tunnel whose caller has gone frees its slot, even if the origin never hangs up', async () => {
    const origin = await serve(net.createServer({ allowHalfOpen: true }));
    const daemon = await startDaemon();
    const tunnel = rawConnection(daemon.ports.http, head(`CONNECT 127.0.0.1:${origin.port}`));
    await until(() => tunnel.received);
    expect((await daemon.pools()).total.tunnels).toBe(1);
    tunnel.destroy();
    await until(async () => (await daemon.pools()).total.leased === 0);
  });

  test('an upgrade passes bytes both ways; one that the origin declines is a plain answer', async () => {
    const origin = await startOrigin();
    origin.server.on('upgrade', ({ url }, socket) => {
      if (url === '/no') return socket.end('HTTP/1.1 403 No\r\nContent-Length: 2\r\n\r\nno');
      socket.write('HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nhello');
      socket.pipe(socket);
    });
    const daemon = await startDaemon();
    const upgrade = (path) =>
      rawConnection(daemon.ports.http, head(`GET /${origin.url}${path}`, 'Connection: Upgrade', 'Upgrade: websocket'));
    const socket = upgrade('/');
    await until(() => socket.received.endsWith('hello'));
    socket.write('!');
    await until(() => socket.received.endsWith('hello!'));
    expect(socket.received).toMatch(/^HTTP\/1.1 101 .*Upgrade: websocket/s);
    expect((await daemon.pools()).total).toMatchObject({ upgrades: 1, leased: 1 });
    socket.destroy();
    const declined = upgrade('/no');
    await once(declined, 'end');
    expect(declined.received).toMatch(/^HTTP\/1.1 403 .*no$/s);
    await until(async () => (await daemon.pools()).total.leased === 0);
  });
});
