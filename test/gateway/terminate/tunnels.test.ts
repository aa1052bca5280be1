import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeAuthority } from '../../support/certificates.js';
import { closedPort, serve, startOrigin } from '../../support/origin.js';
import { collect, connectThrough, HOST, http2Request, startTerminating } from '../../support/tunnels.js';
import { sleep, until } from '../../support/wait.js';

const get = (path, host = HOST) => `GET ${path} HTTP/1.1\r\nHost: ${host}\r\nAuthorization: hush\r\n\r\n`;
const served = (daemon, mode) => daemon.metric(new RegExp(`^warmline_tunnels_served_total.*"${mode}"`));
const echoPath = ({ url }, response) => response.end(url);
const echoServer = (greeting = '') => ({
  start: () =>
    serve(net.createServer({ allowHalfOpen: true }, (socket) => socket.write(greeting) && socket.pipe(socket))),
});

test('HTTP in clear text is served request by request, early bytes too', async () => {
  const daemon = await startTerminating(null, { start: () => startOrigin(echoPath) });
  for (const path of ['/1', '/2']) {
    const socket = collect(await daemon.connect(`${HOST}:80`, { early: get(path) + get('/next') }));
    await until(() => socket.received.endsWith('/next'));
    expect(socket.received).toContain(`\r\n\r\n${path}HTTP/1.1 200`);
    socket.write(get('/', 'other.site.test'));
    await until(() => socket.received.includes('HTTP/1.1 421'));
  }
  expect([daemon.origin.used(), await served(daemon, 'clear_text')]).toEqual([1, 2]);
});

test('a large upload in clear text that follows its CONNECT at once arrives in order', async () => {
  const daemon = await startTerminating(null, { start: () => startOrigin() });
  const body = randomBytes(4 << 20).toString('latin1');
  const early = `PUT / HTTP/1.1\r\nHost: ${HOST}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  await daemon.connect(`${HOST}:80`, { early });
  expect((await until(() => daemon.origin.requests[0])).body === body).toBe(true);
});

test("the daemon's own stall is not taken for the caller's silence", async () => {
  const daemon = await startTerminating(null, { start: () => startOrigin(echoPath) });
  const socket = collect(await daemon.connect(`${HOST}:80`));
  socket.write(get('/late'));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
  await until(() => socket.received.endsWith('/late'));
  expect(await served(daemon, 'clear_text')).toBe(1);
});

describe('passed on, opaque:', () => {
  test('a half-close with nothing said, to a server that speaks first', async () => {
    const daemon = await startTerminating(null, echoServer('220 hi'));
    const socket = collect(await daemon.connect(`${HOST}:25`)).end();
    await once(socket, 'close');
    expect(socket.received).toBe('220 hi');
  });

  test.each(['SSH-2.0-x\r\n', 'PING', 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'])('%j, with its half-close', async (text) => {
    const daemon = await startTerminating(null, echoServer());
    const socket = collect(await daemon.connect(undefined, { allowHalfOpen: true }));
    await once(socket.end(text), 'close');
    expect([socket.received, await served(daemon, 'opaque')]).toEqual([text, 1]);
  });

  test.each([false, true])('silence, so that a server can speak first (upgradeToTls: %s)', async (upgradeToTls) => {
    const daemon = await startTerminating(null, { ...echoServer('220 hi\r\n'), settings: { upgradeToTls } });
    const socket = collect(await daemon.connect(`${HOST}:25`));
    await until(() => socket.received === '220 hi\r\n');
    socket.write('EHLO me\r\n');
    await until(() => socket.received.endsWith('EHLO me\r\n'));
  });

  const elsewhere = ['nameConstraints=critical,permitted;DNS:elsewhere.test'];
  test.each([
    ['TLS for another protocol', () => ({}), ['mqtt']],
    ['an origin that opts out', () => ({ settings: { terminateTls: false } }), ['http/1.1']],
    ["a host outside the CA's names", () => ({ ca: makeAuthority({ extensions: elsewhere }) }), ['http/1.1']],
  ])('%s', async (_, options, ALPNProtocols) => {
    const daemon = await startTerminating(echoPath, { ...options(), origin: { ALPNProtocols } });
    const socket = await daemon.secure({ ca: daemon.pair.cert, ALPNProtocols });
    expect([socket.authorized, await served(daemon, 'opaque')]).toEqual([true, 1]);
  });

  test('and closed, where the host then cannot be reached', async () => {
    const daemon = await startTerminating(null, { start: async () => ({ port: await closedPort() }) });
    const socket = collect(await daemon.connect());
    socket.write('SSH-2.0-x\r\n');
    await until(() => socket.destroyed);
    expect([socket.received, daemon.logs.at(-1).error]).toEqual(['', 'connection_refused']);
  });
});

describe.each(['http', 'terminate'])('on listen.%s, clear text to a host with upgradeToTls', (listener) => {
  const start = async (port) => {
    const daemon = await startTerminating(echoPath, { settings: { upgradeToTls: true } });
    return { daemon, socket: await connectThrough(daemon.ports[listener], `${HOST}:${port}`) };
  };

  test.each([
    [80, 0],
    [8080, 0],
    [80, 1200],
  ])('goes out over TLS (port %i, with a pause of %i ms in its first word)', async (port, pauseMs) => {
    const { socket } = await start(port);
    const request = get('/secret', `${HOST}:${port}`);
    collect(socket).write(request.slice(0, 2));
    await sleep(pauseMs);
    socket.write(request.slice(2));
    await until(() => socket.received.endsWith('/secret'));
  });

  test('goes out over TLS from HTTP/2 too', async () => {
    const { socket } = await start(80);
    const session = http2.connect(`http://${HOST}`, { createConnection: () => socket }).on('error', () => {});
    onTestFinished(() => session.destroy());
    expect((await http2Request(session, '/secret', { headers: { ':authority': HOST } })).body).toBe('/secret');
  });

  test('is refused where Node cannot parse it', async () => {
    const { daemon, socket } = await start(80);
    collect(socket).write(get('/').replace('GET', 'BREW'));
    await until(() => socket.received.startsWith('HTTP/1.1 400'));
    expect(daemon.origin.sockets).toHaveLength(0);
  });
});

test('on listen.http, TLS to a host with upgradeToTls stays opaque', async () => {
  const daemon = await startTerminating(echoPath, { settings: { upgradeToTls: true } });
  const socket = await connectThrough(daemon.ports.http, `${HOST}:443`);
  const secured = collect(await daemon.secure({ socket, ca: daemon.pair.cert }));
  secured.write(get('/direct'));
  await until(() => secured.received.endsWith('/direct'));
  expect(socket.head).toContain('Warmline-Connection');
});

describe('shutdown', () => {
  test('does not wait for a handshake that has stalled', async () => {
    const daemon = await startTerminating(null, {
      config: { shutdown: { grace: '1h' }, limits: { headTimeout: '1m' } },
    });
    await daemon.connect(`${HOST}:443`, { early: '\x16\x03\x01\x01\x00\x01' });
    await daemon.daemon.stop();
    expect(daemon.logs.filter(({ level }) => level === 'warn')).toEqual([]);
  });

  test('tells both protocols to leave, lets their requests finish, and waits for no idle tunnel', async () => {
    const held = [];
    const daemon = await startTerminating((_request, response) => held.push(response), {
      config: { shutdown: { grace: '1h' } },
    });
    const session = await daemon.session();
    await Promise.all([daemon.secure(), daemon.session()]);
    const running = [
      daemon.over['HTTP/1.1']('/', { headers: { connection: 'keep-alive' } }),
      http2Request(session, '/'),
    ];
    await until(() => held.length === 2);
    const stopped = daemon.daemon.stop();
    await once(session, 'goaway');
    for (const response of held) response.end('done');
    expect(await Promise.all(running)).toMatchObject([
      { body: 'done', headers: { connection: 'close' } },
      { body: 'done' },
    ]);
    await stopped;
  });

  test.each(['HTTP/1.1', 'HTTP/2'])('cuts what outlasts the grace, visibly in %s', async (protocol) => {
    const daemon = await startTerminating((_request, response) => response.write('endless'), {
      config: { shutdown: { grace: '100ms' } },
    });
    const answer = await daemon.over[protocol]('/', { onResponse: () => daemon.daemon.stop() });
    expect(answer).toMatchObject({ body: 'endless', complete: false });
  });
});
