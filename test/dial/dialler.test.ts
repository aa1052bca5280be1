import { once } from 'node:events';
import net from 'node:net';
import { networkInterfaces } from 'node:os';
import tls from 'node:tls';
import { expect, test, vi } from 'vitest';
import { socketFailure } from '../../src/dial/socket/socket-failure.js';
import { parseOrigin } from '../../src/model/origin.js';
import { makeCertificate } from '../support/certificates.js';
import { closedPort, serve, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { get, kindsOf, network, readAll, startDialler } from './dialling.js';

const hasIPv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));
const systemError = (code, syscall = 'connect') => Object.assign(new Error(code), { code, syscall });
const failingWith = (error) => ({ connect: () => new net.Socket().destroy(error) });

test('a connection comes quiet, numbered and reported, with no byte lost', async () => {
  const origin = await serve(net.createServer((socket) => socket.end('first words')));
  const { dial, dials, lookups } = startDialler();
  const first = await dial(origin.url);
  const second = await dial(`http://localhost:${origin.port}`, 'tunnel', Infinity);
  expect(first).toMatchObject({ speaksHttp2: false, forwardProxy: undefined });
  expect(first.report).toMatchObject({ connectionId: 1, peerAddress: '127.0.0.1', peerPort: origin.port });
  expect(dials.map(({ report }) => kindsOf(report))).toEqual([['tcp'], ['dns', 'tcp']]);
  expect([second.report.connectionId, first.socket.readableFlowing, lookups]).toEqual([2, null, []]);
  expect(await readAll(first.socket)).toBe('first words');
});

test.runIf(hasIPv6)('reaches IPv6, as a literal and as localhost', async () => {
  const origin = await startOrigin(undefined, { host: '::1' });
  const { dial } = startDialler({}, { connect: (to) => (to.host === '::1' ? net.connect(to) : new net.Socket()) });
  expect(await get(await dial(origin.url))).toBe('ok');
  expect((await dial(`http://localhost:${origin.port}`)).report.peerAddress).toBe('::1');
});

test('a refusal names the origin and the address', async () => {
  const port = await closedPort();
  const { failure, dials } = startDialler();
  const result = await failure(`http://127.0.0.1:${port}`);
  expect(result.type).toBe('connection_refused');
  expect(result.detail).toMatch(`http://127.0.0.1:${port}: at 127.0.0.1:${port}, the connection was refused`);
  expect(dials).toMatchObject([{ failure: result, report: { peerPort: port, phases: [{ kind: 'tcp' }] } }]);
});

test.each([
  ['EMFILE', 'connect', 'connection_limit_reached', 'open files'],
  ['ENFILE', 'connect', 'connection_limit_reached', 'open files'],
  ['EADDRNOTAVAIL', 'connect', 'connection_limit_reached', 'ip_local_port_range'],
  ['EADDRNOTAVAIL', 'bind', 'proxy_configuration_error', 'socket.localAddress'],
  ['ENETUNREACH', 'connect', 'destination_ip_unroutable', 'no route'],
  ['ETIMEDOUT', 'connect', 'connection_timeout', 'did not answer'],
])('%s in %s is %s', async (code, syscall, type, words) => {
  const { failure } = startDialler({}, failingWith(systemError(code, syscall)));
  expect(await failure('http://192.0.2.1')).toMatchObject({ type, detail: expect.stringContaining(words) });
});

test('an error that is thrown or known at once still arrives later', async () => {
  const connect = () => {
    throw systemError('EMFILE');
  };
  const done = vi.fn();
  const { start } = startDialler({}, { connect });
  for (const url of ['http://192.0.2.1', 'http://0.0.0.0']) start(url, done);
  expect(done).not.toHaveBeenCalled();
  await until(() => done.mock.calls.length === 2);
});

test('a timeout names the phase and closes the socket', async () => {
  const { failure, sockets } = startDialler({}, { connect: network() });
  const { type, detail } = await failure('http://192.0.2.1', 'http', 20);
  expect(type).toBe('connection_timeout');
  expect(detail).toContain('after 20ms, waiting for a TCP connection to 192.0.2.1:80; see timeouts.connect');
  expect(sockets[0].destroyed).toBe(true);
});

test.each([
  ['TLS handshake', () => ({})],
  ['tunnel from proxy', (url) => ({ proxy: url })],
])('an abort while waiting for the %s closes everything and calls nobody', async (awaited, settings) => {
  const silent = await serve(net.createServer((socket) => socket.resume()));
  const { start, dials } = startDialler({ defaults: settings(silent.url) });
  const done = vi.fn();
  const dial = start(`https://127.0.0.1:${silent.port}`, done);
  await until(() => silent.sockets[0]?.bytesRead);
  expect(dial.timeoutFailure(5).detail).toContain(awaited);
  dial.abort();
  await until(() => silent.open() === 0);
  expect([done.mock.calls, dials]).toEqual([[], []]);
});

test('an abort after the result leaves the connection alone, and close ends dials under way', async () => {
  const { dialler, start, failure, sockets } = startDialler();
  const done = vi.fn();
  const dial = start((await startOrigin()).url, done);
  await until(() => done.mock.calls.length);
  dial.abort();
  start('http://192.0.2.1', done);
  dialler.close();
  expect(sockets.map(({ destroyed }) => destroyed)).toEqual([false, true]);
  expect((await failure('http://192.0.2.1')).detail).toContain('shutting down');
});

test('socket options and connectTo reach the TCP socket', async () => {
  const origin = await startOrigin();
  const socket = { noDelay: false, keepAlive: '7s', localAddress: '127.0.0.1', connectTo: `localhost:${origin.port}` };
  const connect = vi.fn((options) =>
    Object.assign(net.connect(options), { setNoDelay: vi.fn(), setKeepAlive: vi.fn() }),
  );
  const { dial, failure, sockets } = startDialler(
    { origins: [{ match: 'a.test', socket }], defaults: { socket: { localAddress: '127.0.0.1' } } },
    { connect },
  );
  expect(await get(await dial('http://a.test'))).toBe('ok');
  expect(sockets[0].setNoDelay).toHaveBeenCalledWith(false);
  expect(sockets[0].setKeepAlive).toHaveBeenCalledWith(true, 7000);
  expect((await failure('http://[::1]:1')).detail).toContain('socket.localAddress');
  expect(connect.mock.calls).toEqual([[{ host: '127.0.0.1', port: origin.port, localAddress: '127.0.0.1' }]]);
});

test.each([
  ['http', false, 'end'],
  ['http', true, 'ECONNRESET'],
  ['https', false, 'end'],
  ['https', true, 'ECONNRESET'],
])('over %s with closeWithReset %s, the origin sees %s', async (scheme, closeWithReset, expected) => {
  const pair = makeCertificate();
  let seen;
  const greet = (socket) => {
    socket.on('end', () => (seen ??= 'end')).on('error', ({ code }) => (seen ??= code));
    socket.resume().write('hello');
  };
  const origin = await serve(scheme === 'http' ? net.createServer(greet) : tls.createServer(pair, greet), scheme);
  const { dial } = startDialler({ defaults: { socket: { closeWithReset }, tls: { caFile: pair.certFile } } });
  const dialled = await dial(origin.url);
  await once(dialled.socket, 'data');
  dialled.destroy();
  dialled.destroy();
  await once(dialled.socket, 'close');
  expect(await until(() => seen)).toBe(expected);
});

test('a reset asked for while the socket is ending still closes it', async () => {
  const { dial } = startDialler({ defaults: { socket: { closeWithReset: true } } });
  const dialled = await dial((await startOrigin()).url);
  dialled.socket.end();
  await new Promise(process.nextTick);
  dialled.destroy();
  expect(await once(dialled.socket, 'close')).toEqual([false]);
});

test('any system error on an established socket means that the connection was lost', () => {
  for (const code of ['ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'EHOSTUNREACH']) {
    const { type, detail } = socketFailure(systemError(code, 'read'), parseOrigin('http://a.test'));
    expect([type, detail]).toEqual(['connection_terminated', expect.stringMatching(`http://a.test.*${code}`)]);
  }
});
