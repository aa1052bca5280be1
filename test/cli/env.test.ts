import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FORMATS } from '../../src/cli/env/formats.js';
import { TrustFiles } from '../../src/cli/env/trust-files.js';
import { makeAuthority, makeCertificate } from '../support/certificates.js';
import { startDaemon } from '../support/daemon.js';
import { tempDir, tempFile } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { runCommand } from '../support/program.js';
import { startWithUser } from './env-support.js';

const read = (path) => readFileSync(path, 'utf8');
const countIn = (path) => read(path).match(/BEGIN CERTIFICATE/g).length;
const storeIn = (options) => readFileSync(/.*trustStore=(\S+)/.exec(options)[1]);
const derOf = (pem) => new X509Certificate(pem).raw;
const REPLACING = ['SSL_CERT_FILE', 'CURL_CA_BUNDLE', 'REQUESTS_CA_BUNDLE', 'AWS_CA_BUNDLE', 'GIT_SSL_CAINFO'];

describe('the variables', () => {
  test('name the listener, and bundles of the public roots and the CA in a private folder', async () => {
    const { ports, user, variables, caPem } = await startWithUser();
    const set = await variables();
    for (const name of ['https_proxy', 'HTTPS_PROXY', 'http_proxy', 'HTTP_PROXY']) {
      expect(set[name]).toBe(`http://127.0.0.1:${ports.terminate}`);
    }
    for (const name of [...REPLACING, 'GRPC_DEFAULT_SSL_ROOTS_FILE_PATH']) {
      expect(read(set[name])).toContain(await caPem());
      expect(countIn(set[name])).toBeGreaterThan(50);
    }
    expect(read(set.NODE_EXTRA_CA_CERTS)).toBe(await caPem());
    expect(set.SSL_CERT_FILE).toContain(join(user.HOME, '.cache/warmline/'));
    expect(statSync(join(user.HOME, '.cache/warmline')).mode & 0o777).toBe(0o700);
  });

  test("keep each of the user's own roots for its own client, and copy no key", async () => {
    const { variables, caPem } = await startWithUser();
    const names = [...REPLACING, 'NODE_EXTRA_CA_CERTS', 'PIP_CERT'];
    const pairs = names.map(() => makeCertificate());
    const set = await variables(
      Object.fromEntries(names.map((name, i) => [name, tempFile(pairs[i].key + pairs[i].cert)])),
    );
    for (const [i, name] of names.entries()) expect(read(set[name])).toBe(pairs[i].cert + (await caPem()));
  });

  test("keep the roots and options in the user's settings files", async () => {
    const { user, variables } = await startWithUser();
    const [forWget, forNpm, forAws] = [makeCertificate(), makeCertificate(), makeCertificate()];
    writeFileSync(join(user.HOME, '.wgetrc'), `tries = 7\nca-certificate = ${forWget.certFile}`);
    writeFileSync(join(user.HOME, '.npmrc'), `cafile="${forNpm.certFile}"\n`);
    const set = await variables({ AWS_CONFIG_FILE: tempFile(`[default]\nca_bundle = ${forAws.certFile}\n`) });
    expect(read(set.WGETRC)).toMatch(/^tries = 7$/m);
    expect(read(/^ca_certificate = (.*)$/m.exec(read(set.WGETRC))[1])).toContain(forWget.cert);
    expect(read(set.npm_config_cafile)).toContain(forNpm.cert);
    expect(read(set.AWS_CA_BUNDLE)).toContain(forAws.cert);

    const npm_config_globalconfig = tempFile(`cafile=${forAws.certFile}`);
    const machineWide = await variables({ npm_config_globalconfig, npm_config_userconfig: tempFile('') });
    expect(read(machineWide.npm_config_cafile)).toContain(forAws.cert);
  });

  test("keep the user's NO_PROXY in either case, and Java's options, and add what a pod needs", async () => {
    const { variables } = await startWithUser();
    const set = await variables({
      no_proxy: '.corp.test, 172.16.0.0/15',
      NO_PROXY: 'db.test:5432,localhost',
      KUBERNETES_SERVICE_HOST: '10.96.0.1',
      JAVA_TOOL_OPTIONS: '-Xmx1g -Dhttp.nonProxyHosts="*.mine.test"',
    });
    expect(set.no_proxy).toBe(set.NO_PROXY);
    expect(set.no_proxy).toMatch(/^\.corp\.test,172\.16\.0\.0\/15,db\.test:5432,localhost,127\.0\.0\.1,/);
    expect(set.no_proxy).toMatch(/169\.254\.169\.254.*,10\.96\.0\.1,kubernetes\.default,\.svc,\.cluster\.local$/);
    expect(set.JAVA_TOOL_OPTIONS).toMatch(/^-Xmx1g /);
    expect(set.JAVA_TOOL_OPTIONS).toContain('=*.mine.test|*.corp.test|172.16.*|172.17.*|db.test|*.db.test|localhost|');
  });

  test.each([false, true])('are the same when asked for again under themselves (own settings: %s)', async (hasOwn) => {
    const { variables } = await startWithUser();
    const { certFile } = makeCertificate();
    const own = hasOwn && {
      SSL_CERT_FILE: certFile,
      NODE_EXTRA_CA_CERTS: certFile,
      npm_config_cafile: certFile,
      WGETRC: tempFile('tries = 7\n'),
      PHP_INI_SCAN_DIR: tempDir(),
      JAVA_TOOL_OPTIONS: '-Xmx1g',
      NO_PROXY: 'corp.test',
    };
    const first = await variables({ ...own });
    const contents = [first.SSL_CERT_FILE, first.AWS_CA_BUNDLE, first.WGETRC].map(read);
    expect(await variables({ ...own, ...first })).toEqual(first);
    expect([first.SSL_CERT_FILE, first.AWS_CA_BUNDLE, first.WGETRC].map(read)).toEqual(contents);
  });

  test('stay valid after a restart, once any command has put the new CA in place of the old', async () => {
    const before = await startWithUser();
    const [set, oldCa] = [await before.variables(), await before.caPem()];
    await before.daemon.stop({ immediately: true });
    const after = await startWithUser(
      { listen: { terminate: `127.0.0.1:${before.ports.terminate}` } },
      before.user.HOME,
    );
    expect(await after.variables(set)).toEqual(set);
    const newCa = await after.caPem();
    expect([oldCa, newCa].map((pem) => read(set.SSL_CERT_FILE).includes(pem))).toEqual([false, true]);
    expect([oldCa, newCa].map((pem) => storeIn(set.JAVA_TOOL_OPTIONS).includes(derOf(pem)))).toEqual([false, true]);
  });

  test('come from an admin listener on a Unix socket too', async () => {
    const { ports, variables } = await startWithUser({ listen: { admin: `unix:${tempDir()}/admin.sock` } });
    expect((await variables()).https_proxy).toBe(`http://127.0.0.1:${ports.terminate}`);
  });
});

describe('a token', () => {
  const TOKEN = 'to:ken@with/odd%signs+0123456789';
  const access = () => ({ allow: ['*'], tokens: [{ caller: 'me', tokenFile: tempFile(TOKEN) }] });

  test("goes in the proxy's URL and on to a nested command, but never among Java's options", async () => {
    const { variables } = await startWithUser({ access: access() });
    const set = await variables({}, ['--token-file', tempFile(`${TOKEN}\n`)]);
    expect(decodeURIComponent(new URL(set.https_proxy).password)).toBe(TOKEN);
    expect(set.JAVA_TOOL_OPTIONS).toBeUndefined();
    expect(await variables(set)).toEqual(set);
  });

  test('that is missing or malformed is named, and never quoted', async () => {
    const { user } = await startWithUser({ access: access() });
    for (const args of [[], ['--token-file', TOKEN], ['--token-file', tempFile(`${TOKEN} and more`)]]) {
      const { code, out, err } = await runCommand(['env', ...args], { env: user });
      expect([code, out, err.includes('--token-file'), err.includes(TOKEN)]).toEqual([2, '', true, false]);
    }
  });
});

describe('mistakes', () => {
  test('no daemon, another server and a daemon with no such listener each get their own message', async () => {
    const cases = [
      [await closedPort(), /No warmline daemon answers/],
      [(await startOrigin()).port, /Is it the admin listener/],
      [(await startDaemon({ listen: { terminate: 'off' } })).ports.admin, /listen\.terminate is off/],
      [(await startDaemon({ listen: { terminate: `unix:${tempDir()}/t.sock` } })).ports.admin, /Unix socket only/],
    ];
    for (const [port, message] of cases) {
      const result = await runCommand(['env', '--admin', `127.0.0.1:${port}`], { env: { HOME: tempDir() } });
      expect(result).toEqual({ code: 1, out: '', err: expect.stringMatching(message) });
    }
  });

  test('a folder that others can write is not used', async () => {
    const { user, variables } = await startWithUser();
    const exposed = [join(user.HOME, '.cache/warmline'), join(user.TMPDIR, `warmline-${process.getuid()}`)];
    mkdirSync(exposed[0], { recursive: true });
    chmodSync(exposed[0], 0o777);
    expect((await variables()).SSL_CERT_FILE).toContain(exposed[1]);
    expect(readdirSync(exposed[0])).toEqual([]);

    chmodSync(user.TMPDIR, 0o777);
    const { code, err } = await runCommand(['env'], { env: user });
    expect([code, err]).toEqual([1, expect.stringMatching(/others can write to it.*anyone can write to/)]);
  });

  test('a CA with no root, a missing bundle and an unreadable Java store draw warnings', async () => {
    const { cert, keyFile } = makeAuthority({ issuer: makeAuthority() });
    const { user } = await startWithUser({ ca: { certFile: tempFile(`${new X509Certificate(cert)}`), keyFile } });
    const env = {
      ...user,
      CURL_CA_BUNDLE: '/no/such.pem',
      JAVA_TOOL_OPTIONS: '-Djavax.net.ssl.trustStore=/no/such.jks',
    };
    const { code, out, err } = await runCommand(['env'], { env });
    expect([code, out.includes('JAVA_TOOL_OPTIONS')]).toEqual([0, false]);
    for (const warning of [/has no root/, /\/no\/such\.pem/, /Java will call directly/]) expect(err).toMatch(warning);
  });
});

describe('formats', () => {
  const textOf = (signs) => fc.string({ unit: fc.constantFrom(...signs), maxLength: 12 });
  const samples = (signs) =>
    Object.fromEntries(fc.sample(textOf(signs), { seed: 1, numRuns: 200 }).map((value, i) => [`V${i}`, value]));
  const afterShell = (script) => {
    const print = `"$0" -p 'JSON.stringify(process.env)'`;
    return JSON.parse(execFileSync('sh', ['-c', `${script}\n${print}`, process.execPath]));
  };

  test('a shell reads back any value', () => {
    const variables = samples([...'a \'"$`\\\n#*;|&(é']);
    expect(afterShell(FORMATS.sh(variables))).toMatchObject(variables);
  });

  test('a dotenv file reads back in a shell, and in Node where it needs no escape', () => {
    const variables = samples([...'a \'"$`\\#*;|&(é']);
    expect(afterShell(`set -a\n${FORMATS.dotenv(variables)}`)).toMatchObject(variables);
    const plain = samples([...'a "$#*|=é']);
    expect({ ...parseEnv(FORMATS.dotenv(plain)) }).toEqual(plain);
  });
});

test('only the entries that were used last are kept', () => {
  const folder = tempDir();
  const files = new TrustFiles(folder, '127.0.0.1:7229');
  const entries = Array.from({ length: 230 }, (_, i) => files.entry(i));
  files.entry(0);
  files.prune();
  expect(readdirSync(folder)).toHaveLength(200);
  expect(statSync(entries[0]).isDirectory()).toBe(true);
});
