import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { check } from '../../src/cli/check/check.js';
import { makeCertificate } from '../support/certificates.js';
import { entry, load, variable, writeConfig } from './support.js';

function run(source, { files = {}, explain } = {}) {
  const file = writeConfig(source, files);
  const spies = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, 'write').mockReturnValue(true));
  try {
    const code = check(file, { explain });
    const [out, err] = spies.map((spy) => spy.mock.calls.map(([text]) => text).join(''));
    return { code, out, err };
  } finally {
    vi.restoreAllMocks();
  }
}

test('the printed settings load back as the same configuration', () => {
  const source = {
    listen: { http: ['[::1]:1', 'unix:/w.sock'], grpc: 'off', socketMode: 660 },
    limits: { reserve: '12.5%', maxQueued: 'off', replayBytes: 'off' },
    dns: { hosts: { 'a.test': '::1' }, servers: '::1' },
    defaults: {
      pool: { probe: 'GET /', anticipate: 'off' },
      rateLimit: { requests: 10, per: '1m' },
      breaker: 'on',
      proxy: ['http://p.test', 'socks5://q.test'],
      socket: { connectTo: '[::1]:2' },
    },
    origins: [
      {
        match: '*.a.test:81',
        pool: { probe: 'off', idleTimeout: '1m30s' },
        socket: { connectTo: 'off', keepAlive: 'off' },
      },
      {
        match: 'http://[::1]',
        callers: '*',
        rateLimit: { burst: 3 },
        breaker: 'off',
        tls: { serverName: 'off' },
        headers: { response: { add: { a: ['é', '2'] } } },
      },
    ],
    access: { allow: ['origins', '*'], kubernetes: { node: 'n' } },
  };
  const { code, out, err } = run(source);
  expect([code, err]).toEqual([0, '']);
  // The output writes every default out, so which settings were written is all that may differ.
  const values = (config) =>
    inspect(config, { depth: null, sorted: true }).replace(/(IsSet|IsDefault): \w+|files: \[.*?\]/gs, '');
  expect(values(load(out))).toBe(values(load(source)));
});

test.each([undefined, 'https://a.test'])('no secret is printed (--explain %s)', (explain) => {
  const { cert, key } = makeCertificate();
  const set = {
    a: { file: 'secret' },
    b: variable('UNSET_NAME:-hunter2'),
    Authorization: 'hunter2',
    'X-Api-Key': 'hunter2',
    c: 'shown',
  };
  const settings = {
    auth: { digest: { username: 'u', passwordFile: 'secret' } },
    tls: { caFile: 'both', certFile: 'both', keyFile: 'both' },
    proxy: 'http://hunter2:hunter2@p.test',
    headers: { request: { set }, response: { add: { 'Set-Cookie': 'hunter2' } } },
  };
  const access = { tokens: [{ caller: 'batch', tokenFile: 'secret' }] };
  const { code, out, err } = run(entry(settings, { access }), {
    files: { secret: 'hunter2', both: key + cert },
    explain,
  });
  expect(code).toBe(0);
  expect(out).toContain('c: shown');
  for (const secret of ['hunter2', key.split('\n')[1]]) expect(out + err).not.toContain(secret);
});

test('mistakes and warnings go to standard error', () => {
  expect(run('lsten: {}')).toEqual({ code: 2, out: '', err: expect.stringContaining('did you mean "listen"') });
  expect(run({}, { explain: 'a.test' })).toEqual({
    code: 2,
    out: '',
    err: expect.stringContaining('must start with http'),
  });
  expect(run(entry({ tls: { verify: false } }))).toMatchObject({ code: 0, err: expect.stringMatching(/^warning: /) });
});

const EXPLAINED = {
  dns: { hosts: { 'sly.test': '10.9.0.1' } },
  origins: [
    {
      match: 'https://a.test',
      upgradeToTls: true,
      callers: ['batch'],
      proxy: 'http://p.test:3128',
      pool: { minIdle: 3 },
    },
    { match: '*.test', headers: { request: { set: { k: variable('UNSET_NAME:-v') } } } },
  ],
  access: { allow: 'origins', denyAddresses: '10.9.0.0/16' },
};

test.each([
  [
    'http://a.test/x?y',
    {
      origin: 'https://a.test (upgraded from http://a.test)',
      entry: 'origins[0], https://a.test',
      route: expect.stringContaining('through http://p.test:3128'),
      access: 'allowed for batch',
      settings: { pool: { minIdle: 3, idleTimeout: '55s' } },
    },
  ],
  ['http://b.test', { credentials: expect.stringContaining('withheld') }],
  ['https://sly.test', { access: expect.stringMatching(/^denied.*access.denyAddresses/) }],
  [
    'https://other.example',
    { entry: expect.stringContaining('none'), access: expect.stringMatching(/^denied.*access.allow/) },
  ],
])('--explain %s', (explain, expected) => {
  expect(parse(run(EXPLAINED, { explain }).out)).toMatchObject(expected);
});

test.each([
  ['https://a.test', 'allowed for any caller with a valid token,'],
  ['https://b.test', 'allowed for any caller,'],
])('with access.anonymous, %s is %s', (explain, expected) => {
  const { out } = run(entry({ callers: '*' }, { access: { kubernetes: {}, anonymous: true } }), { explain });
  expect(parse(out).access).toContain(expected);
});
