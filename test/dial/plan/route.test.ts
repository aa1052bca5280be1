import { expect, test } from 'vitest';
import { configFrom } from '../../../src/config/load.js';
import { describeRoute } from '../../../src/dial/plan/route.js';
import { makeCertificate } from '../../support/certificates.js';
import { tempFile } from '../../support/files.js';
import { routeTo } from '../dialling.js';

const route = (settings = {}, url = 'https://a.test') =>
  routeTo(url, configFrom({ origins: [{ match: 'a.test', ...settings }] }));

const fromEnv = (url, env, written = {}) => routeTo(url, configFrom({ defaults: { proxy: 'env' }, ...written }, env));

test('the key differs with everything that makes connections differ', () => {
  const [one, two] = [makeCertificate(), makeCertificate()];
  const tls = [
    ...[one, two].flatMap(({ certFile, keyFile }) => [{ caFile: certFile }, { certFile, keyFile }]),
    ...[{ serverName: 'b.test' }, { serverName: 'off' }, { verifyName: 'b.test' }, { verify: false }],
    ...[{ minVersion: 'TLSv1.3' }, { ciphers: 'AES128-SHA' }],
  ];
  const socket = [
    ...[{ noDelay: false }, { keepAlive: '1m' }, { localAddress: '127.0.0.1' }, { closeWithReset: true }],
    ...[{ connectTo: 'b.test:1' }, { connectTo: 'b.test:2' }],
  ];
  const proxy = ['http://p:1', 'https://p:1', 'http://u:a@p:1', 'http://u:b@p:1', ['http://p:1', 'http://q:1']];
  const routes = [
    ...['https://a.test', 'http://a.test', 'https://a.test:8', 'https://a.test.'].map((url) => route({}, url)),
    route({ protocol: 'http1' }),
    ...Object.entries({ tls, socket, proxy }).flatMap(([name, values]) =>
      values.map((each) => route({ [name]: each })),
    ),
  ];
  expect(new Set(routes.map(({ key }) => key)).size).toBe(routes.length);
});

test('the key ignores other settings, and where a certificate is kept', () => {
  const { cert, certFile } = makeCertificate();
  const other = { tls: { caFile: tempFile(cert) }, pool: { minIdle: 3 }, timeouts: { connect: '1s' } };
  expect(route(other).key).toBe(route({ tls: { caFile: certFile } }).key);
});

test('a description names the hops and no credentials', () => {
  expect(describeRoute(route())).toBe('direct to a.test:443');
  expect(describeRoute(route({ proxy: ['http://user:secret@p:1', 'socks5://[::1]:2'] }))).toBe(
    'through http://p:1, then socks5://[::1]:2 to a.test:443',
  );
});

test.each([
  ['*', 'a.test 10.0.0.1', ''],
  ['example.com', 'example.com a.b.example.com EXAMPLE.com.', 'notexample.com example.com.au'],
  ['.Example.com.', 'example.com a.example.com', 'notexample.com'],
  ['*.example.com', 'example.com a.example.com', 'notexample.com'],
  ['a.test:8080, b.test:80\tc.test', 'a.test:8080 b.test c.test:1', 'a.test b.test:8080'],
  ['10.0.0.0/8,192.0.2.1', '10.2.3.4 192.0.2.1 [::ffff:10.0.0.1]', '11.0.0.1 192.0.2.10 10.test'],
  ['fd00::/8,::1,[2001:db8::1]:81', '[fd12::1] [0:0::1]:9 [2001:db8::1]:81', '[2001:db8::1] [::2]'],
  ['bücher.test', 'xn--bcher-kva.test', 'bucher.test'],
  [',, . 0.1 10.0.0.0/99 a*', '', 'a.test localhost 10.0.0.1'],
])('NO_PROXY=%s', (NO_PROXY, direct, proxied) => {
  const hosts = (text) => text.split(' ').filter(Boolean);
  const isDirect = (host) => fromEnv(`http://${host}`, { HTTP_PROXY: 'http://p:1', NO_PROXY }).proxies.length === 0;
  expect(hosts(`${direct} ${proxied}`).filter(isDirect)).toEqual(hosts(direct));
});

test('each scheme has its own variable', () => {
  const env = { HTTP_PROXY: 'http://plain:1', HTTPS_PROXY: 'http://secure:1' };
  expect(['http', 'https'].map((s) => fromEnv(`${s}://a.test`, env).proxies[0].host)).toEqual(['plain', 'secure']);
});

test('an environment proxy that is the daemon itself is ignored', () => {
  const hops = (HTTP_PROXY) => fromEnv('http://a.test', { HTTP_PROXY }).proxies.length;
  expect(['http://127.0.0.1:7230', 'localhost:7230', 'http://127.0.0.1:3128'].map(hops)).toEqual([0, 0, 1]);
});
