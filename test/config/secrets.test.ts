import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { makeCertificate } from '../support/certificates.js';
import { entry, errorOf, load, mistakes, settingsOf, variable, writeConfig } from './support.js';

const BASIC = { auth: { basic: { username: 'u', passwordFile: 'secret' } } };
const IDENTITY = { tls: { certFile: 'cert', keyFile: 'key' } };
const OPEN = { listen: { http: '0.0.0.0:7230' } };

test.each([' pä ss', ' pä ss\n', '\ufeff pä ss\r\n\r\n', Buffer.from('\ufeff pä ss\r\n', 'utf16le')])(
  'secret file %# gives its line, spaces included',
  (secret) => {
    expect(settingsOf(BASIC, { files: { secret } }).auth).toEqual({
      scheme: 'basic',
      username: 'u',
      password: ' pä ss',
    });
  },
);

test.each([
  ['\n', 'secret is empty'],
  ['hunter2\nhunter3', 'expected one line'],
  [Buffer.from('hunter2é', 'latin1'), 'not text in UTF-8'],
])('secret file %j is refused', (secret, expected) => {
  const message = mistakes(entry(BASIC), { files: { secret } });
  expect(message).toContain(expected);
  expect(message).not.toContain('hunter2');
});

test('a missing secret is named, and listed for the watcher', () => {
  const file = writeConfig(entry({ headers: { request: { set: { k: { file: 'later' } } } } }));
  const error = errorOf(() => loadConfig(file, {}));
  expect(error.message).toContain(`origins[0].headers.request.set.k: cannot read ${dirname(file)}/later: no such file`);
  expect(error.files).toEqual([file, join(dirname(file), 'later')]);
});

test('TLS files are read, inherited and tried out', () => {
  const { cert, key } = makeCertificate();
  const files = { cert, key, other: makeCertificate().key, cut: `${cert}${cert.slice(0, 200)}`, both: key + cert };
  const tlsOf = (tls) =>
    load(entry({ tls }, { defaults: { tls: { caFile: 'cert' } } }), { files }).origins[0].settings.tls;
  expect(tlsOf(IDENTITY.tls)).toMatchObject({ ca: cert, cert, key });
  expect(tlsOf({ caFile: 'off', certFile: 'both', keyFile: 'both' })).toMatchObject({ ca: undefined, cert, key });
  expect(tlsOf({ certFile: 'both' })).toMatchObject({ cert, key });
  for (const [tls, expected] of [
    [{ certFile: 'cert', keyFile: 'other' }, 'does not match'],
    [{ certFile: 'cert', keyFile: 'cert' }, 'expected a PEM private key'],
    [{ certFile: 'cert', keyFile: 'none' }, 'no such file'],
    [{ certFile: 'cert', keyFile: key }, 'keyFile: expected the path of a file'],
    [{ certFile: 'cert' }, 'expected a PEM private key'],
    [{ caFile: 'key' }, 'expected whole PEM certificates'],
    [{ caFile: 'cut' }, 'expected whole PEM certificates'],
  ]) {
    expect(mistakes(entry({ tls }), { files })).toContain(expected);
  }
});

const SWAPPER = `
const { renameSync, symlinkSync } = require('node:fs');
const { parentPort, workerData: dir } = require('node:worker_threads');
const nap = new Int32Array(new SharedArrayBuffer(4));
parentPort.postMessage('started');
for (let i = 0; ; i++) {
  symlinkSync(i % 2 ? '..a' : '..b', dir + '/..data_tmp');
  renameSync(dir + '/..data_tmp', dir + '/..data');
  Atomics.wait(nap, 0, 0, 3);
}`;

test('a certificate and its key come from one version of a Kubernetes mount', async () => {
  const [a, b] = [makeCertificate(), makeCertificate()];
  const file = writeConfig(entry(IDENTITY), {
    '..a/cert': a.cert,
    '..a/key': a.key,
    '..b/cert': b.cert,
    '..b/key': b.key,
  });
  const dir = dirname(file);
  symlinkSync('..a', join(dir, '..data'));
  for (const name of ['cert', 'key']) symlinkSync(`..data/${name}`, join(dir, name));
  const swapper = new Worker(SWAPPER, { eval: true, workerData: dir });
  onTestFinished(async () => void (await swapper.terminate()));
  await once(swapper, 'message');
  const seen = new Set();
  for (let loads = 0; loads < 200 || seen.size < 2; loads++) {
    const config = loadConfig(file, {});
    seen.add(config.origins[0].settings.tls.cert);
    expect(config.files).toEqual([file, join(dir, 'cert'), join(dir, 'key')]);
  }
});

test.each([
  [{ http: '0.0.0.0:7230' }, true],
  [{ grpc: ['127.0.0.1:1', '[::]:2'] }, true],
  [{ http: 'node.test:7230' }, true],
  [{ http: '127.example.com:7230' }, true],
  [{ http: 'unix:/w.sock', socketMode: '0660' }, true],
  [{ http: 'unix:/w.sock' }, false],
  [{ http: ['localhost:1', '127.9.0.1:2', '[::1]:3'], admin: '0.0.0.0:7232', socketMode: '0666' }, false],
])('listen %j: shared is %s', (listen, shared) => {
  expect(load({ listen, access: {} }).shared).toBe(shared);
  if (shared) expect(mistakes({ listen, access: null })).toContain('expected an access section');
});

test.each([
  ['auth', BASIC],
  ['a client certificate', IDENTITY],
  ['a header from a file', { headers: { request: { add: { k: { file: 'secret' } } } } }],
  ['a header from a variable', { headers: { request: { set: { k: variable('K:-v') } } } }],
])('%s is refused under defaults, and needs callers on a shared daemon', (_, settings) => {
  const { cert, key } = makeCertificate();
  const options = { files: { cert, key, secret: 's' } };
  expect(mistakes({ defaults: settings }, options)).toContain('would go to every origin');
  expect(mistakes(entry(settings, { ...OPEN, access: {} }), options)).toContain('must list its callers');
  expect(load(entry({ ...settings, callers: '*' }, { ...OPEN, access: {} }), options).warnings).toEqual([]);
  expect(load(entry(settings), options).warnings).toEqual([]);
});

test('tokens are trimmed, and two callers cannot share one', () => {
  const files = { t: ' 0123456789abcdef \n' };
  const tokens = ['a', 'b'].map((caller) => ({ caller, tokenFile: 't' }));
  expect(load({ access: { tokens: [tokens[0]] } }, { files }).access.tokens).toEqual([
    { caller: 'a', token: '0123456789abcdef' },
  ]);
  expect(mistakes({ access: { tokens } }, { files })).toContain('a has the same one');
});

test('only one auth scheme is allowed', () => {
  const auth = { ...BASIC.auth, bearer: { tokenFile: 'secret' } };
  expect(mistakes(entry({ auth }), { files: { secret: 's' } })).toContain('only one of');
});

test.each([
  [entry({ tls: { verify: false } }), 'origins[0].tls.verify: certificates are not verified'],
  [{ origins: [{ match: '*.a.test' }, { match: 'https://*.b.a.test' }] }, 'origins[1].match: this entry never applies'],
  [entry({ callers: ['shop/checkout'] }), 'known only by its address'],
  [{ defaults: { headers: { request: { set: { Authorization: 'x' } } } } }, 'goes to every origin'],
])('risky setting %# gives a warning', (source, expected) => {
  expect(load(source).warnings).toEqual([expect.stringContaining(expected)]);
});
