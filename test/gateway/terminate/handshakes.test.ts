import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { HandshakeQueue } from '../../../src/gateway/terminate/handshake-queue.js';
import { makeAuthority } from '../../support/certificates.js';
import { collect, HOST, http2Request, startTerminating } from '../../support/tunnels.js';
import { until } from '../../support/wait.js';

const GET = `GET / HTTP/1.1\r\nHost: ${HOST}\r\n\r\n`;
const handshakes = (daemon, result) => daemon.metric(new RegExp(`^warmline_caller_handshakes_total.*"${result}"`));

test('with no ca, the one in memory is at /v1/ca.pem, and signs for names and addresses', async () => {
  const daemon = await startTerminating(undefined, { ca: null });
  const ca = (await daemon.admin('/v1/ca.pem')).body;
  expect(ca).not.toContain('PRIVATE');
  for (const host of [HOST, '192.0.2.1']) expect((await daemon.secure({ ca, host })).authorized).toBe(true);
});

test("the certificate is for the CONNECT's host, whatever SNI says", async () => {
  const { secure } = await startTerminating();
  await expect(secure({ servername: 'other.site.test' })).rejects.toThrow(`DNS:${HOST}`);
});

test.each(['TLSv1.3', 'TLSv1.2'])('a session resumes in %s', async (maxVersion) => {
  const daemon = await startTerminating();
  const first = collect(await daemon.secure({ maxVersion }));
  first.write(GET);
  await until(() => first.received.endsWith('ok'));
  expect((await daemon.secure({ maxVersion, session: first.getSession() })).isSessionReused()).toBe(true);
  await until(() => handshakes(daemon, 'resumed'));
  expect(await handshakes(daemon, 'completed')).toBe(1);
});

test('a new CA signs new tunnels, and open ones go on', async () => {
  const daemon = await startTerminating();
  const session = await daemon.session();
  const { cert, certFile, keyFile } = makeAuthority();
  daemon.rewrite({ ...daemon.settings, ca: { certFile, keyFile } });
  expect(await daemon.daemon.reload()).toBeUndefined();
  expect((await daemon.secure({ ca: cert })).authorized).toBe(true);
  expect((await daemon.admin('/v1/ca.pem')).body).toBe(cert);
  expect((await http2Request(session, '/')).body).toBe('ok');
});

describe('a caller that refuses the certificate is counted and logged', () => {
  const expectReported = async (daemon, result) => {
    await until(() => handshakes(daemon, result));
    expect(await handshakes(daemon, 'completed')).toBe(0);
    expect(JSON.stringify(daemon.logs.at(-1))).toMatch(/(?=.*127\.0\.0\.1)(?=.*api\.site\.test)(?=.*ca\.pem)/);
  };

  test('with an alert', async () => {
    const daemon = await startTerminating();
    const proxy = `127.0.0.1:${daemon.ports.terminate}`;
    await once(execFile('curl', ['-qs', '--noproxy', '', '-x', proxy, `https://${HOST}/`]), 'close');
    await expectReported(daemon, 'refused');
  });

  test.each(['TLSv1.3', 'TLSv1.2'])('with a bare close in %s', async (maxVersion) => {
    const daemon = await startTerminating();
    await expect(daemon.secure({ ca: daemon.pair.cert, maxVersion })).rejects.toThrow();
    await expectReported(daemon, 'closed');
  });

  test.each(['http/1.1', 'h2'])('with a close after a whole handshake for %s', async (protocol) => {
    const daemon = await startTerminating();
    (await daemon.secure({ ALPNProtocols: [protocol] })).resume().end();
    await expectReported(daemon, 'closed');
  });
});

test.each([
  ['within its ClientHello', (hello) => hello.subarray(0, 50)],
  ['after its ClientHello', (hello) => hello],
])('a caller that stalls %s is closed at limits.headTimeout', async (_, part) => {
  const daemon = await startTerminating(undefined, { config: { limits: { headTimeout: '300ms' } } });
  const socket = collect(await daemon.connect());
  const deaf = new Duplex({ read() {}, write: (hello) => socket.write(part(hello)) });
  const client = tls.connect({ socket: deaf }).on('error', () => {});
  onTestFinished(() => void client.destroy());
  await until(() => socket.destroyed);
  expect([await handshakes(daemon, 'timed_out'), daemon.origin.sockets.length]).toEqual([1, 0]);
});

test.each(['http/1.1', 'h2'])(
  'a caller that says nothing after its handshake for %s is closed too',
  async (protocol) => {
    const daemon = await startTerminating(undefined, { config: { limits: { headTimeout: '1500ms' } } });
    await once((await daemon.secure({ ALPNProtocols: [protocol] })).resume(), 'close');
    expect(await handshakes(daemon, 'completed')).toBe(1);
  },
);

test.each(['http/1.1', 'h2'])(
  'bytes that are not TLS, after the handshake for %s, close the tunnel',
  async (protocol) => {
    const daemon = await startTerminating(undefined, {
      config: { limits: { headTimeout: 'off' } },
    });
    const socket = (await daemon.secure({ ALPNProtocols: [protocol] })).resume();
    await once(socket, 'session');
    socket.transport.write(`\x17\x03\x03\x00\x20${'x'.repeat(32)}`, 'latin1');
    await until(() => handshakes(daemon, 'failed'));
    expect(await until(() => socket.destroyed)).toBe(true);
  },
);

test('a storm of handshakes is served in full', async () => {
  const daemon = await startTerminating();
  const answers = await Promise.all(Array.from({ length: 80 }, () => daemon.over['HTTP/1.1']('/')));
  expect(answers.filter(({ body }) => body === 'ok')).toHaveLength(80);
  expect(await daemon.metric(/^warmline_certificates_issued_total/)).toBe(1);
});

describe('the queue', () => {
  function rig(limits) {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const queue = new HandshakeQueue({ atOnce: 99, perTurn: 99, waiting: 99, holdPlaceMs: 100, ...limits });
    const [started, shed] = [[], []];
    const add = (name) => {
      const handshake = { caller: name[0], start: () => started.push(name), shed: () => shed.push(name) };
      queue.add(handshake);
      return handshake;
    };
    return { queue, started, shed, add };
  }

  test('starts only a few in one turn of the loop', () => {
    const { add, started } = rig({ perTurn: 2 });
    for (const name of ['a1', 'a2', 'a3']) add(name);
    expect(started).toHaveLength(2);
    vi.advanceTimersByTime(1);
    expect(started).toHaveLength(3);
  });

  test('serves callers in turn as places come free, and sheds from the longest backlog', () => {
    const { add, queue, started, shed } = rig({ atOnce: 1, waiting: 3 });
    const [first] = ['a1', 'a2', 'a3', 'a4', 'b1'].map(add);
    queue.remove(first);
    expect([started, shed]).toEqual([['a1', 'a2'], ['a4']]);
    vi.advanceTimersByTime(100);
    expect(started).toEqual(['a1', 'a2', 'b1']);
  });
});
