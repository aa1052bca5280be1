import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { entry, load, mistakes, settingsOf, variable } from './support.js';

const nested = (key, text) =>
  `{ ${key.split('.').reduceRight((inner, name, i) => (i ? `{ ${name}: ${inner} }` : `${name}: ${inner}`), text)} }`;
const valueAt = (config, key) => key.split('.').reduce((value, name) => value[name], config);
const tcp = (host, port) => ({ kind: 'tcp', host, port });

test.each([
  ...['0600', '"0600"', '600', '0o600'].map((text) => ['listen.socketMode', text, 0o600]),
  ...['off', 'false', 'no', 'OFF'].map((text) => ['defaults.timeouts.read', text, Infinity]),
  ...['1.3', '"1.3"', 'TLSv1.3'].map((text) => ['defaults.tls.minVersion', text, 'TLSv1.3']),
  ['defaults.tls.minVersion', '1.0', 'TLSv1'],
  ['defaults.tls.serverName', 'off', false],
  ['defaults.pool.keepWarmFor', 'off', 0],
  ['defaults.pool.probe', 'head /Up?a=1', { method: 'HEAD', target: '/Up?a=1' }],
  ['defaults.decompress', 'yes', true],
  ['defaults.retry.onStatus', '503', [503]],
  ['defaults.socket.connectTo', '"[::1]:81"', { host: '::1', port: 81 }],
  ['defaults.socket.connectTo', 'B.test', { host: 'b.test', port: undefined }],
  [
    'defaults.proxy',
    '"socks5h://a%40b:p%3A@P.test"',
    [{ scheme: 'socks5h', host: 'p.test', port: 1080, credentials: { username: 'a@b', password: 'p:' } }],
  ],
  [
    'defaults.headers.request.set',
    '{ X-V: 1.10, Host: b.test }',
    [
      { name: 'X-V', value: '1.10', secret: false },
      { name: 'Host', value: 'b.test', secret: false },
    ],
  ],
  [
    'defaults.headers.response.add',
    '{ a: [é, off] }',
    [
      { name: 'a', value: '\xc3\xa9', secret: false },
      { name: 'a', value: 'off', secret: false },
    ],
  ],
  ['limits.maxQueued', '1e+06', 1_000_000],
  ['limits.replayBytes', 'off', 0],
  ['listen.http', 'off', []],
  ['listen.admin', '["[::1]:0", "fd00::1:80"]', [tcp('::1', 0), tcp('fd00::1', 80)]],
  [
    'dns.hosts',
    '{ A.Test.: 10.0.0.1, bücher.test: ["FD00:0::1"] }',
    new Map([
      ['a.test', ['10.0.0.1']],
      ['xn--bcher-kva.test', ['fd00::1']],
    ]),
  ],
  [
    'dns.servers',
    '[10.0.0.1, "10.0.0.2:54", "::1"]',
    [
      { host: '10.0.0.1', port: 53 },
      { host: '10.0.0.2', port: 54 },
      { host: '::1', port: 53 },
    ],
  ],
  ['access.denyAddresses', '[10.0.0.0/8, 10.1.1.1]', ['10.0.0.0/8', '10.1.1.1/32']],
  ['warmFrom', 'http://Old:7232/', 'http://old:7232'],
])('%s: %s is understood', (key, text, expected) => {
  expect(valueAt(load(nested(key, text)), key)).toEqual(expected);
});

test.each([
  ['limits.maxHeaderBytes', '65536', 'a size with a unit'],
  ['limits.maxConnections', '1.5', 'a whole number'],
  ['limits.maxConnections', '0', 'a whole number, 1 or more'],
  ['shutdown.delay', '0', 'a duration with a unit'],
  ['defaults.timeouts.connect', '0s', 'no limit is written off'],
  ['defaults.breaker.pause', '0s', 'at least 1ms; found'],
  ['defaults.timeouts.total', '30d', 'at most'],
  ['defaults.pool', '4', 'expected a mapping'],
  ['defaults.pool.probe', 'POST /x', 'GET, HEAD or OPTIONS'],
  ['defaults.pool.probe', 'GET healthz', 'and a path'],
  ['defaults.pool.max_connections', '4', 'did you mean "maxConnections"'],
  ['defaults.pool.minIdle', '300', 'above pool.maxConnections'],
  ['defaults.protocol', 'h3', 'one of auto, http1, http2'],
  ['defaults.tls.ciphers', 'NO-SUCH', 'none of these is known'],
  ['defaults.tls.serverName', '10.0.0.1', 'SNI cannot carry an address'],
  ['defaults.proxy', '["http://a.test", env]', 'hop 2'],
  ['defaults.headers.request.set.Content-Length', '1', 'no rule may change'],
  ['defaults.headers.response.add.connection', 'close', 'no rule may change'],
  ['defaults.headers.request.add.host', 'b.test', 'change it with set'],
  ['defaults.headers.request.set.host', 'b.test/x', 'expected host or host:port'],
  ['defaults.headers.request.set', '{ a: 1, A: 2 }', 'duplicate key'],
  ['defaults.headers.request.remove', '[transfer-encoding]', 'no rule may change'],
  ['listen.http', '7230', 'host:port or unix:/path'],
  ['listen.http', '127.0.0.1:70000', 'host:port or unix:/path'],
  ['listen.http', `unix:/${'x'.repeat(110)}`, 'a socket path of at most'],
  ['listen.grpc', '127.0.0.1:7230', 'already in use by listen.http'],
  ['listen.admin', '0.0.0.0:7231', 'already in use by listen.grpc'],
  ['listen.socketMode', '432', 'an octal mode'],
  ['dns.servers', '[dns.test]', 'an IP address'],
  ['dns.hosts.a', '[]', 'at least one IP address'],
  ['access.allowAddresses', '[10.0.0.0/33]', 'a CIDR range'],
])('%s: %s is refused', (key, text, expected) => {
  const message = mistakes(nested(key, text));
  expect(message).toContain(`: ${key}`);
  expect(message).toContain(expected);
});

test('variables fill in text, numbers and booleans, and are not read twice', () => {
  const env = { N: '3', ON: 'true', EMPTY: '', T: `${variable('N')}\n` };
  const set = { a: `x ${variable('T')}`, b: `$${variable('N')} $5` };
  const { pool, decompress, headers } = settingsOf(
    {
      pool: { minIdle: variable('N'), order: variable('EMPTY:-fifo') },
      decompress: variable('ON'),
      headers: { request: { set } },
    },
    { env },
  );
  expect([pool.minIdle, pool.order, decompress]).toEqual([3, 'fifo', true]);
  expect(headers.request.set).toEqual([
    { name: 'a', value: `x ${variable('N')}`, secret: true },
    { name: 'b', value: `${variable('N')} $5`, secret: false },
  ]);
});

test('an unset or malformed variable is a mistake', () => {
  expect(mistakes({ warmFrom: variable('OLD') })).toContain('warmFrom: the environment variable OLD is not set');
  expect(mistakes({ warmFrom: variable('OLD:?x') })).toContain(`expected ${variable('NAME')} or`);
});

test('WARMLINE_* variables outrank the file, and take the blame for their mistakes', () => {
  const env = { WARMLINE_LISTEN_HTTP: '127.0.0.1:1, [::1]:2', WARMLINE_LISTEN_GRPC: '', WARMLINE_LOG_LEVEL: 'DEBUG' };
  const { listen, log } = load({ listen: { http: variable('UNSET') }, log: { level: 'warn' } }, { env });
  expect(listen).toMatchObject({ http: [tcp('127.0.0.1', 1), tcp('::1', 2)], grpc: [tcp('127.0.0.1', 7231)] });
  expect(log.level).toBe('debug');
  expect(mistakes({}, { env: { WARMLINE_LISTEN_ADMIN: 'nope' } })).toMatch(
    /^WARMLINE_LISTEN_ADMIN: listen.admin: expected/,
  );
});

test("a relative socket path starts at the file's folder", () => {
  const { listen, files } = load({ listen: { http: 'unix:run/w.sock' } });
  expect(listen.http).toEqual([{ kind: 'unix', path: `${dirname(files[0])}/run/w.sock` }]);
});

test('proxy variables are read only for proxy: env, lower case first', () => {
  const env = {
    http_proxy: 'low.test:3128',
    HTTP_PROXY: 'http://up.test',
    ALL_PROXY: 'socks5://all.test',
    NO_PROXY: 'a',
  };
  expect(load(entry({ proxy: 'env' }), { env }).proxyEnv).toEqual({
    http: { scheme: 'http', host: 'low.test', port: 3128 },
    https: { scheme: 'socks5', host: 'all.test', port: 1080 },
    noProxy: 'a',
  });
  const broken = { env: { HTTPS_PROXY: 'ftp://p.test' } };
  expect(load({}, broken).proxyEnv.https).toBeUndefined();
  expect(mistakes(entry({ proxy: 'env' }), broken)).toMatch(/^HTTPS_PROXY: expected/);
});

const DEFAULTS = {
  pool: { minIdle: 2, probe: 'GET /' },
  timeouts: { total: '1s' },
  retry: { attempts: 4, onStatus: [429, 503] },
  proxy: 'http://p.test',
  headers: {
    request: { set: { 'X-A': '1', 'X-B': '2', 'X-C': '3' }, remove: ['X-Old'] },
    response: { set: { r: '1' } },
  },
};
const over = (settings) => load(entry(settings, { defaults: DEFAULTS })).origins[0].settings;

test('an entry merges over the defaults key by key, and lists replace', () => {
  const request = { set: { 'x-a': '9' }, remove: 'x-c' };
  const { pool, retry, headers } = over({
    pool: { order: 'fifo', minIdle: null },
    retry: { onStatus: [502] },
    headers: { request },
  });
  expect(pool).toMatchObject({ minIdle: 2, order: 'fifo', probe: { method: 'GET' } });
  expect(retry).toEqual({ attempts: 4, onStatus: [502] });
  expect(headers.request.set.map(({ name, value }) => `${name}=${value}`)).toEqual(['X-B=2', 'x-a=9']);
  expect([headers.request.remove, headers.response.set.length]).toEqual([['x-c'], 1]);
});

test('off in an entry overrides a default', () => {
  const settings = over({
    pool: { probe: 'off' },
    timeouts: { total: 'off' },
    proxy: 'off',
    retry: 'off',
    headers: 'off',
  });
  expect([settings.pool.probe, settings.timeouts.total, settings.proxy]).toEqual([undefined, Infinity, []]);
  expect(settings.retry).toEqual({ attempts: 1, onStatus: [] });
  expect(settings.headers.request).toEqual({ set: [], add: [], remove: [] });
});
