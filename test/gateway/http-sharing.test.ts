import { randomBytes } from 'node:crypto';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { Stall, StalledBytes } from '../../src/gateway/http/stalled-bytes.js';
import { OpenTunnels } from '../../src/gateway/terminate/open-tunnels.js';
import { BufferBudget } from '../../src/model/buffer-budget.js';
import { CallerConnection } from '../../src/model/caller.js';
import { rawConnection } from '../support/client.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { serve, startOrigin } from '../support/origin.js';
import { collect, connectThrough, HOST, http2Request, startTerminating } from '../support/tunnels.js';
import { until } from '../support/wait.js';

const MiB = 2 ** 20;
const [NOISY, POLITE] = ['token-of-the-noisy-caller', 'token-of-the-polite-caller'];
const access = () => ({
  allow: ['*'],
  tokens: [NOISY, POLITE].map((token) => ({ caller: token.split('-')[3], tokenFile: tempFile(token) })),
});
const get = (url, token) => `GET ${url} HTTP/1.1\r\nHost: a\r\nWarmline-Token: ${token}\r\n\r\n`;
const heldBy = async (daemon, name) => (await daemon.pools()).callers.find(({ caller }) => caller === name)?.bytes ?? 0;
const large = Buffer.alloc(32 * MiB);

describe("at the limit on callers' connections", () => {
  const config = () => ({ access: access(), limits: { maxCallerConnections: 6 } });
  async function used(daemon, url, token) {
    const socket = rawConnection(daemon.ports.http, get(url, token));
    await until(() => socket.received);
    return socket;
  }

  test('the longest-idle one of the caller that has most makes room', async () => {
    const origin = await startOrigin(({ url }, response) =>
      url === '/events' ? response.write('.') : response.end('ok'),
    );
    const daemon = await startDaemon(config());
    const sockets = [await used(daemon, origin.url, POLITE), await used(daemon, `${origin.url}/events`, NOISY)];
    while (sockets.length < 6) sockets.push(await used(daemon, origin.url, NOISY));
    sockets[2].write(get(origin.url, NOISY));
    await until(() => sockets[2].received.split('200 OK').length === 3);
    expect((await used(daemon, origin.url, POLITE)).received).toMatch(/^HTTP\/1.1 200/);
    await until(() => sockets[3].destroyed);
    expect(sockets.filter(({ destroyed }) => destroyed)).toHaveLength(1);
  });

  test('a connection in steady use is never closed under its caller', async () => {
    const origin = await startOrigin();
    const daemon = await startDaemon({ limits: { maxCallerConnections: 1 } });
    const steady = await used(daemon, origin.url, POLITE);
    steady.on('data', () => setTimeout(() => steady.write(get(origin.url, POLITE)), 20)).write(get(origin.url, POLITE));
    expect((await daemon.send(origin.url)).json()).toMatchObject({ status: 503, delivery: 'not-sent' });
    expect(steady.destroyed).toBe(false);
  });

  test('a new connection waits for room with its upload intact', async () => {
    const origin = await startOrigin(({ body }, response) => response.end(body, 'latin1'));
    const daemon = await startDaemon({ limits: { maxCallerConnections: 1 } });
    await used(daemon, origin.url, NOISY);
    const body = randomBytes(MiB).toString('latin1');
    expect((await daemon.send(origin.url, { method: 'PUT', body })).body === body).toBe(true);
  });

  test("a neighbour whose connections are all busy cannot take a small caller's idle one", async () => {
    const origin = await startOrigin(({ url }, response) =>
      url === '/events' ? response.write('.') : response.end('ok'),
    );
    const daemon = await startDaemon(config());
    const polite = await used(daemon, origin.url, POLITE);
    for (let i = 0; i < 5; i++) await used(daemon, `${origin.url}/events`, NOISY);
    expect((await used(daemon, origin.url, NOISY)).received).toMatch(/^HTTP\/1.1 503/);
    expect(polite.destroyed).toBe(false);
  });

  test('an opaque tunnel is idle since its last byte, and its slot comes free with it', async () => {
    const origin = await serve(net.createServer((socket) => socket.pipe(socket)));
    const daemon = await startDaemon(config());
    const open = async () =>
      collect(await connectThrough(daemon.ports.http, `127.0.0.1:${origin.port}`, { token: NOISY }));
    const tunnels = [];
    while (tunnels.length < 6) tunnels.push(await open());
    tunnels[0].write('x');
    await until(() => tunnels[0].received);
    expect((await open()).head).toMatch(/^HTTP\/1.1 200/);
    await until(async () => tunnels[1].destroyed && (await daemon.pools()).total.tunnels === 6);
    expect(tunnels[0].destroyed).toBe(false);
  });

  test('idle terminated tunnels lock nobody out, and HTTP/2 is told to go away', async () => {
    const daemon = await startTerminating(undefined, { config: config() });
    const session = await daemon.session({ token: NOISY });
    let wasTold = false;
    session.on('goaway', () => (wasTold = true));
    await http2Request(session, '/');
    for (let i = 0; i < 8; i++) await daemon.secure({ token: NOISY });
    expect((await daemon.over['HTTP/1.1']('/', { token: POLITE })).body).toBe('ok');
    await until(() => wasTold);
  });
});

test('terminated tunnels beyond what the buffer budget allows close the longest idle, and never a busy one', () => {
  let now = 0;
  const tunnels = new OpenTunnels({ now: () => now }, 1);
  const closed = [];
  const open = (name, isBusy) => {
    now += 1000;
    const connection = new CallerConnection('127.0.0.1');
    tunnels.add({ connection, parts: { limits: () => ({ bufferBudget: 3 * 65_536 }) }, cut: () => closed.push(name) });
    if (isBusy) connection.beginRequest();
    return connection;
  };
  const [first] = [open('a', true), open('b'), open('c'), open('d', true), open('e', true), open('f', true)];
  expect(closed).toEqual(['b', 'c']);
  first.endRequest();
  open('g');
  expect(closed).toEqual(['b', 'c', 'a']);
});

describe('bytes that are not being read', () => {
  const settings = { timeouts: { read: '500ms' } };

  test.each(['1.1', '1.0'])(
    'count against their HTTP/%s caller, until the read timeout drops them and the socket',
    async (version) => {
      const origin = await startOrigin((_request, response) => response.write(large));
      const daemon = await startDaemonFor(origin, settings, { access: access(), shutdown: { grace: '1h' } });
      rawConnection(daemon.ports.http, get(origin.url, NOISY).replace('HTTP/1.1', `HTTP/${version}`)).pause();
      await until(() => heldBy(daemon, 'noisy'));
      await until(async () => (await heldBy(daemon, 'noisy')) === 0 && origin.sockets[0].destroyed);
      // A graceful stop waits for every socket that still holds bytes.
      await daemon.daemon.stop();
    },
  );

  test.each([65_535, 70_000, 32 * MiB])('on an HTTP/2 stream of %i bytes cost that stream alone', async (size) => {
    const answer = ({ url }, response) => response.end(url === '/' ? 'ok' : large.subarray(0, size));
    const daemon = await startTerminating(answer, { settings });
    const session = await daemon.session();
    const unread = session.request({ ':path': '/unread' }).on('error', () => {});
    await until(() => unread.closed);
    expect([unread.rstCode > 0, await heldBy(daemon, '127.0.0.1')]).toEqual([true, 0]);
    expect((await http2Request(session, '/')).body).toBe('ok');
  });

  test('in a tunnel count against its caller until it closes', async () => {
    const origin = await serve(net.createServer((socket) => socket.write(large)));
    const daemon = await startDaemon({ access: access() });
    const tunnel = await connectThrough(daemon.ports.http, `127.0.0.1:${origin.port}`, { token: NOISY });
    await until(() => heldBy(daemon, 'noisy'));
    tunnel.destroy();
    await until(async () => (await heldBy(daemon, 'noisy')) === 0);
  });

  test("in uploads fill their caller's share, and only its further requests are refused", async () => {
    const config = { access: access(), limits: { bufferBudget: '4MiB' } };
    const daemon = await startTerminating(undefined, { config, settings: { timeouts: { continue: '1m' } } });
    daemon.origin.server.on('checkContinue', () => {});
    const session = await daemon.session({ token: NOISY });
    const headers = { ':authority': HOST, expect: '100-continue' };
    const uploads = Array.from({ length: 40 }, () =>
      http2Request(session, '/', { method: 'PUT', headers, write() {} }),
    );
    expect((await uploads.at(-1)).json()).toMatchObject({
      error: 'connection_limit_reached',
      delivery: 'not-sent',
      detail: expect.stringContaining('limits.bufferBudget'),
    });
    expect(await heldBy(daemon, 'noisy')).toBeLessThanOrEqual(4 * MiB);
    expect((await daemon.over['HTTP/2']('/', { token: POLITE, method: 'POST', body: 'x' })).body).toBe('ok');
    session.destroy();
    await until(async () => (await heldBy(daemon, 'noisy')) === 0);
  });

  test('may overdraw the budget by half, and past that only a small caller may stall', () => {
    const budget = new BufferBudget(100 * MiB);
    const all = new StalledBytes(budget);
    const [first, second, small] = ['noisy', 'noisy', 'polite'].map((callerName) => new Stall(all, { callerName }));
    expect(first.hold(150 * MiB)).toBeUndefined();
    expect([second.hold(1)?.type, small.hold(MiB)]).toEqual(['connection_limit_reached', undefined]);
    for (const stall of [first, second, small]) stall.release();
    expect(budget.used).toBe(0);
  });
});
