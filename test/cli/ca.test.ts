import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CertificateAuthority } from '../../src/gateway/terminate/ca/authority.js';
import { tempDir, tempFile } from '../support/files.js';
import { runCommand } from '../support/program.js';

async function create(...permitted) {
  const dir = join(tempDir(), 'a "new" folder');
  const { code, out, err } = await runCommand([
    'ca',
    'create',
    dir,
    ...permitted.flatMap((name) => ['--permit', name]),
  ]);
  expect([code, err]).toEqual([0, '']);
  const { certFile, keyFile } = parse(out).ca;
  const pair = { cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  const authority = new CertificateAuthority(pair, { caChanged() {}, certificateIssued() {} });
  return { dir, out, certFile, keyFile, pair, authority };
}

test('ca create writes a CA with a private key, and prints settings that check accepts', async () => {
  const { dir, out, keyFile, pair, authority } = await create();
  expect(readdirSync(dir).sort()).toEqual(['ca.crt', 'ca.key']);
  expect(statSync(keyFile).mode & 0o777).toBe(0o600);
  expect(out).not.toContain(pair.key.split('\n')[1]);
  expect(await authority.trustedPem()).toBe(pair.cert);
  expect(await runCommand(['check', tempFile(out, 'warmline.yaml')])).toMatchObject({ code: 0, err: '' });
});

test.each([
  [
    ['site.test', '*.Bücher.test'],
    ['site.test', 'a.site.test', 'a.xn--bcher-kva.test'],
  ],
  [
    ['10.1.2.3/8', 'fd00::1'],
    ['10.9.9.9', 'fd00::1'],
  ],
  [
    ['site.test.', '11.0.0.1'],
    ['site.test', 'a.site.test', '11.0.0.1'],
  ],
])('--permit %j allows those and nothing of any other kind', async (names, expected) => {
  const { pair, authority } = await create(...names);
  const hosts = [
    'site.test',
    'a.site.test',
    'asite.test',
    'a.xn--bcher-kva.test',
    '10.9.9.9',
    '11.0.0.1',
    'fd00::1',
    'fd00::2',
  ];
  expect(hosts.filter((host) => authority.permits(host))).toEqual(expected);
  const [signer, root] = [pair.cert, await authority.trustedPem()].map((pem) => new X509Certificate(pem));
  expect([signer.subject === root.subject, signer.verify(root.publicKey)]).toEqual([false, true]);
});

test.each(['https://site.test', 'site.test:443', 'a b', '*', '', '10.0.0.0/33', '10.0.0'])(
  '--permit %j is refused',
  async (name) => {
    const dir = join(tempDir(), 'ca');
    const { code, err } = await runCommand(['ca', 'create', dir, '--permit', name]);
    expect([code, existsSync(dir)]).toEqual([2, false]);
    expect(err).toMatch(/^--permit expects/);
  },
);

test.each([
  ['ca.crt', (path) => writeFileSync(path, 'mine')],
  ['ca.key', (path) => symlinkSync('elsewhere', path)],
])('an existing %s stops it, and nothing is written', async (name, make) => {
  const dir = tempDir();
  make(join(dir, name));
  const { code, err } = await runCommand(['ca', 'create', dir]);
  expect([code, readdirSync(dir)]).toEqual([1, [name]]);
  expect(err).toMatch(/exists already/);
});
