import { once } from 'node:events';
import net from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { makeCertificate } from '../../support/certificates.js';
import { tempFile } from '../../support/files.js';
import { closedPort, serve, startOrigin } from '../../support/origin.js';
import { startHttpProxy, startSocksProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';
import { get, kindsOf, startDialler } from '../dialling.js';

const credentials = ['alice', 'sécret:@/'];
const through = (proxy, settings = {}, more = {}) =>
  startDialler({ origins: [{ match: '*', proxy, ...settings }], ...more });

/** A proxy that runs `answer` for each message, counting from 0. */
function scripted(scheme, answer) {
  const server = net.createServer({ noDelay: true }, (socket) => {
    let turn = 0;
    socket.on('data', () => answer(socket, turn++));
  });
  return serve(server, scheme);
}

test('a plain request goes to the last HTTP proxy in absolute form', async () => {
  const [first, last] = [await startHttpProxy(), await startHttpProxy({ credentials })];
  const { forwardProxy } = await through([first.url, last.url]).dial('http://a.test');
  expect(forwardProxy.authorization).toBe(`Basic ${Buffer.from(credentials.join(':')).toString('base64')}`);
  expect([first.seen(), last.seen()]).toEqual([[`CONNECT 127.0.0.1:${last.port}`], []]);
});

test.each([
  ['a tunnel', 'tunnel', () => ({}), 'a.test'],
  ['HTTP/2 in clear text', 'http', () => ({ protocol: 'http2' }), 'a.test'],
  ['connectTo', 'http', (port) => ({ socket: { connectTo: `[2001:db8::1]:${port}` } }), '[2001:db8::1]'],
])('%s uses CONNECT even for http://', async (_, purpose, settings, host) => {
  const [proxy, { port }] = [await startHttpProxy(), await startOrigin()];
  const dialled = await through(proxy.url, settings(port)).dial(`http://a.test:${port}`, purpose);
  expect([dialled.forwardProxy, await get(dialled)]).toEqual([undefined, 'ok']);
  expect(proxy.seen()).toEqual([`CONNECT ${host}:${port}`]);
});

test.each(['http', 'https', 'socks5', 'socks5h', 'https https', 'socks5h https socks5 http'])(
  'TLS is layered over the chain %s, resumed, and closed through every layer',
  async (schemes) => {
    const [ofOrigin, ofProxy] = [makeCertificate(['a.test']), makeCertificate()];
    const origin = await startOrigin((_, response) => response.end('x'.repeat(300_000)), { tls: ofOrigin });
    const start = (scheme) =>
      scheme.startsWith('socks')
        ? startSocksProxy({ scheme, credentials })
        : startHttpProxy({ credentials, tls: scheme === 'https' ? ofProxy : undefined });
    const proxies = await Promise.all(schemes.split(' ').map(start));
    const { dial, dials } = through(
      proxies.map(({ url }) => url),
      { tls: { caFile: tempFile(ofOrigin.cert + ofProxy.cert) }, socket: { closeWithReset: true } },
      { dns: { hosts: { 'a.test': ['192.0.2.1'] } } },
    );
    expect(await get(await dial(`https://a.test:${origin.port}`))).toHaveLength(300_000);
    const again = await dial(`https://a.test:${origin.port}`);
    expect(again.report).toMatchObject({ tls: { resumed: true }, peerPort: proxies[0].port });
    expect(kindsOf(again.report).filter((kind) => kind === 'proxy')).toHaveLength(proxies.length);
    expect(JSON.stringify(dials)).not.toContain('alice');
    again.destroy();
    await once(again.socket, 'close');
    await until(() => [origin, ...proxies].every(({ open }) => open() === 0));
  },
);

test('an https:// proxy is verified whatever the origin allows, and never sees the client certificate', async () => {
  const [pair, { certFile, keyFile }] = [makeCertificate(), makeCertificate(['client'])];
  const proxy = await startHttpProxy({ tls: { ...pair, requestCert: true, rejectUnauthorized: false } });
  const origin = await startOrigin(undefined, { tls: { ...pair, requestCert: true, rejectUnauthorized: false } });
  const refused = await through(proxy.url, { tls: { verify: false } }).failure(origin.url);
  expect([refused.type, refused.detail]).toEqual(['tls_certificate_error', expect.stringContaining(proxy.url)]);
  const shown = [proxy, origin].map(
    ({ server }) =>
      new Promise((resolve) =>
        server.on('secureConnection', (peer) => resolve(peer.getPeerCertificate().subjectaltname)),
      ),
  );
  await through(proxy.url, { tls: { caFile: pair.certFile, certFile, keyFile } }).dial(origin.url);
  expect(await Promise.all(shown)).toEqual([undefined, 'DNS:client']);
});

test('socks5 sends an address, moving on from one that is refused, and socks5h sends the name', async () => {
  const { port } = await startOrigin();
  const proxy = await startSocksProxy({ refuses: (host) => (host === '192.0.2.1' ? 4 : 0) });
  const dns = { hosts: { 'a.test': ['192.0.2.1', '2001:db8::1'] } };
  for (const url of [proxy.url.replace('5h', '5'), proxy.url]) {
    expect(await get(await through(url, {}, { dns }).dial(`http://a.test:${port}`))).toBe('ok');
  }
  expect(proxy.targets).toEqual(['192.0.2.1', '2001:db8::1', 'a.test'].map((host) => `${host}:${port}`));
});

test.each([
  [startHttpProxy, 'status 407', 'destination_unavailable', 'status 503'],
  [startSocksProxy, 'refused the user name and password', 'connection_refused', 'status 5'],
])('a refusal names the hop and its status, and no credentials (%#)', async (start, denial, type, status) => {
  const [first, second] = [await startHttpProxy(), await start({ credentials })];
  const url = `https://a.test:${await closedPort()}`;
  const hop = `127.0.0.1:${second.port} \\(hop 2 of 2\\)`;
  const denied = await through([first.url, second.url.replace('alice', 'alicia')]).failure(url);
  expect(denied).toMatchObject({
    type: 'proxy_configuration_error',
    detail: expect.stringMatching(`${hop}.*${denial}`),
  });
  const refused = await through([first.url, second.url]).failure(url);
  expect(refused).toMatchObject({ type, status: 502, detail: expect.stringMatching(`${hop}.*${status}`) });
  expect(denied.detail + refused.detail).not.toMatch(/alic|cret/);
  await until(() => first.open() === 0);
});

test('a proxy that is down is named', async () => {
  const url = `http://127.0.0.1:${await closedPort()}`;
  const { type, detail } = await through(url).failure('http://a.test');
  expect([type, detail]).toEqual(['connection_refused', expect.stringContaining(`proxy ${url}`)]);
});

test.each([
  ['http', ['HTTP/1.1 100 Wait\r\n\r\nHTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n']],
  ['socks5h', ['\x05\x00', '\x05\x00\x00\x03\x04host\x00\x01']],
  ['socks5h', ['\x05\x00', `\x05\x00\x00\x04${'\0'.repeat(18)}`]],
])('bytes after a %s answer are kept, however it is split (%#)', async (scheme, answers) => {
  let size;
  const proxy = await scripted(scheme, async (socket, turn) => {
    const isLast = turn === answers.length - 1;
    const text = answers[turn] + (isLast ? 'SSH-2.0 greeting' : '');
    for (let at = 0; at < text.length; at += size) await nextTurn(socket.write(text.slice(at, at + size), 'latin1'));
    if (isLast) socket.end();
  });
  const { dial } = through(proxy.url);
  const keeps = fc.asyncProperty(fc.integer({ min: 1, max: 100 }), async (pieceSize) => {
    size = pieceSize;
    const { socket } = await dial('http://a.test:22', 'tunnel');
    const chunks = [];
    await new Promise((resolve) => socket.on('data', (chunk) => chunks.push(chunk)).on('end', resolve));
    expect(chunks.join('')).toBe('SSH-2.0 greeting');
  });
  await fc.assert(keeps, { seed: 1, numRuns: 25, examples: [[1], [100]] });
});

test.each([
  ['http', ['SSH-2.0'], 'http_protocol_error'],
  ['http', [`HTTP/1.1 200 OK\r\nX: ${'x'.repeat(70_000)}`], 'http_response_header_section_size'],
  ['http', ['HTTP/1.1 100 Wait\r\n\r\n'.repeat(500)], 'http_protocol_error'],
  ['http', ['HTTP/1.1 101 Switch\r\n\r\n'], 'destination_unavailable'],
  ['http', ['HTTP/1.1 200 OK\r\n'], 'connection_terminated'],
  ['socks5h', ['HTTP/1.1 400 Bad\r\n\r\n'], 'proxy_configuration_error'],
  ['socks5h', ['\x05\xff'], 'proxy_configuration_error'],
  ['socks5h', ['\x05\x00'], 'connection_terminated'],
  ['socks5h', ['\x05\x00', '\x05\x00\x00\x09\x00'], 'proxy_configuration_error'],
  ['socks5h', ['\x05\x00', '\x05\x00\x00\x01\x00'], 'connection_terminated'],
])('a broken %s answer fails cleanly (%#)', async (scheme, answers, type) => {
  const proxy = await scripted(scheme, (socket, turn) => {
    if (turn < answers.length) socket[turn === answers.length - 1 ? 'end' : 'write'](answers[turn], 'latin1');
  });
  const { failure, sockets } = through(proxy.url);
  expect(await failure('https://a.test')).toMatchObject({ type, detail: expect.stringContaining(proxy.url) });
  expect(sockets[0].destroyed).toBe(true);
});

test.each([
  ['HTTP/1.1 200 OK\r\n\r\n', 'connection_terminated'],
  ['HTTP/1.1 200 OK\r\n\r\nthis is not TLS', expect.stringMatching(/^(tls_protocol_error|connection_terminated)$/)],
])('a tunnel that ends before TLS fails at once (%#)', async (answer, type) => {
  const proxy = await scripted('http', (socket, turn) => turn === 0 && socket.end(answer));
  expect(await through(proxy.url).failure('https://a.test')).toMatchObject({ type });
});
