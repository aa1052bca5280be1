import net from 'node:net';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { closedPort, serve, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { get, network, startDialler } from './dialling.js';

const [A, B, C] = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];

const racing = (addresses, places, defaults = {}) =>
  startDialler({ dns: { hosts: { 'a.test': addresses } }, defaults }, { connect: network(places) });

async function peers({ dial }, count, url = 'http://a.test') {
  const seen = [];
  while (seen.length < count) seen.push((await dial(url)).report.peerAddress);
  return seen;
}

test('connections are spread over the addresses, even in a burst', async () => {
  const { port } = await startOrigin();
  const { dial, tried } = racing([A, B, C], { [A]: port, [B]: port, [C]: port });
  const burst = Array.from({ length: 6 }, () => dial('http://a.test'));
  expect(tried).toEqual([A, B, C, A, B, C]);
  await Promise.all(burst);
});

test('a refusing address is passed over, set aside, and tried again later', async () => {
  const dialling = racing([A, B], { [A]: await closedPort(), [B]: (await startOrigin()).port });
  expect(await peers(dialling, 3)).toEqual([B, B, B]);
  expect(dialling.tried).toEqual([A, B, B, B]);
  dialling.skip(11_000);
  await peers(dialling, 1);
  expect(dialling.tried.slice(4)).toEqual([A, B]);
});

test('a silent address loses to the other family, is closed and is set aside', async () => {
  const dialling = racing([A, B, '2001:db8::1'], { '2001:db8::1': (await startOrigin()).port });
  await peers(dialling, 1);
  expect(dialling.tried.slice(0, 2)).toEqual([A, '2001:db8::1']);
  expect(dialling.sockets[0].destroyed).toBe(true);
  await peers(dialling, 2);
  expect(dialling.tried.filter((address) => address === A)).toHaveLength(1);
});

test('a slow first address is not abandoned for later ones', async () => {
  const { port } = await startOrigin();
  const { dial, tried, sockets } = racing([A, B, C], { [C]: await closedPort() });
  const dialled = dial('http://a.test');
  await until(() => tried.length === 3 && sockets[2].destroyed);
  sockets[0].connect(port, '127.0.0.1');
  expect((await dialled).report.peerAddress).toBe(A);
  expect(sockets[1].destroyed).toBe(true);
});

test.each([
  ['fails', (socket) => socket.end('not TLS')],
  ['hangs', (socket) => socket.resume()],
])('an address whose TLS %s counts as failing', async (_, misbehave) => {
  const pair = makeCertificate(['a.test']);
  const places = {
    [A]: (await serve(net.createServer(misbehave))).port,
    [B]: (await startOrigin(undefined, { tls: pair })).port,
  };
  const dialling = racing([A, B], places, { tls: { caFile: pair.certFile } });
  expect(await get(await dialling.dial('https://a.test'))).toBe('ok');
  await peers(dialling, 1, 'https://a.test');
  expect(dialling.tried.slice(0, 3)).toEqual([A, B, B]);
});

test('when all fail, the most telling error is given, and they are still tried next time', async () => {
  const untrusted = await startOrigin(undefined, { tls: makeCertificate(['a.test']) });
  const refusing = await closedPort();
  const { failure, tried } = racing([A, B, C], { [A]: refusing, [B]: untrusted.port, [C]: refusing });
  for (const _ of [1, 2]) expect((await failure('https://a.test')).type).toBe('tls_certificate_error');
  expect(tried).toHaveLength(6);
});
