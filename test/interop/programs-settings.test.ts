import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { FORMATS } from '../../src/cli/env/formats.js';
import { makeCertificate } from '../support/certificates.js';
import { tempDir, tempFile } from '../support/files.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { SITE, startSite, WARMLINE } from './programs-support.js';
import { outputOf, PYTHON, run } from './support/clients.js';

const JAVA = `class Get { public static void main(String[] urls) throws Exception {
  for (String url : urls) new java.net.URL(url).openStream().transferTo(System.out);
} }`;

/** A server of the user's own, which is called directly, and which only the user's settings trust. */
async function startOwnServer() {
  const pair = makeCertificate();
  return { ...pair, ...(await startOrigin((_, response) => response.end(), { tls: pair })) };
}

test.each(['JKS', 'PKCS12'])("Java keeps the roots of the user's %s store", async (type) => {
  const [site, own] = [await startSite(), await startOwnServer()];
  const store = join(site.home, 'own store');
  const storeOptions = ['-keystore', store, '-storetype', type, '-storepass', 'secret'];
  await outputOf(['keytool', '-importcert', '-noprompt', '-file', own.certFile, ...storeOptions]);
  const properties = { trustStore: `"${store}"`, trustStorePassword: 'secret', trustStoreType: type };
  const options = Object.entries(properties).map(([name, value]) => `-Djavax.net.ssl.${name}=${value}`);
  const command = ['java', tempFile(JAVA, 'Get.java'), own.url, SITE];
  expect(await site.run([...WARMLINE, 'run', '--', ...command], { JAVA_TOOL_OPTIONS: options.join(' ') })).toBe(
    'GET /',
  );
  expect(own.requests).toHaveLength(1);
});

test("PHP keeps the user's roots and its extensions, and git the roots in its settings", async () => {
  const [site, own] = [await startSite(), await startOwnServer()];
  const folder = tempDir();
  writeFileSync(join(folder, 'own.ini'), `curl.cainfo=${own.certFile}\n`);
  const script = `foreach (["${own.url}", "${SITE}"] as $url) curl_exec($c = curl_init($url)) or die(curl_error($c));`;
  expect(await site.run(['php', '-r', script], { PHP_INI_SCAN_DIR: `:${folder}` })).toBe('GET /');

  writeFileSync(join(site.home, '.gitconfig'), `[http "${own.url}"]\nsslCAInfo = ${own.certFile}\n`);
  expect(await site.run(['git', 'ls-remote', `${own.url}/repo.git`])).toBe('');
  expect(own.requests[1].url).toMatch(/^\/repo\.git/);
});

test.each([
  ['sh', 'eval "$("$0" "$1" env)"; eval "$("$0" "$1" env)"'],
  ['fish', '$argv env --format fish | source'],
])('%s evaluates what env prints', async (shell, script) => {
  const site = await startSite();
  expect(await outputOf(site.asUser([shell, '-c', `${script}; curl -sS ${SITE}/a`, ...WARMLINE]))).toBe('GET /a');
});

test('fish reads back awkward values', async () => {
  const value = "a 'b' \"c\" $d (e) \\ \\\\ \\' * ~ ;\n#";
  expect(await outputOf(['fish', '-c', `${FORMATS.fish({ V: value })}printenv V`])).toBe(`${value}\n`);
});

test("a terminal's Ctrl-C reaches the program once", async () => {
  const site = await startSite();
  const counter = `import signal, time
seen = []
signal.signal(signal.SIGINT, lambda *_: seen.append(1))
print("ready", flush=True)
while not seen: time.sleep(0.01)
time.sleep(1)
print("interrupts:", len(seen))`;
  const terminal = [PYTHON, '-c', 'import pty, sys; pty.spawn(sys.argv[1:])'];
  const [program, ...args] = site.asUser([...terminal, ...WARMLINE, 'run', '--', PYTHON, '-c', counter]);
  const child = spawn(program, args);
  onTestFinished(() => void child.kill());
  let out = '';
  child.stdout.on('data', (chunk) => {
    out += chunk;
  });
  await until(() => out.includes('ready'), 30_000);
  child.stdin.write('\x03');
  await once(child, 'close');
  expect(out).toContain('interrupts: 1');
});

test('clients accept what a limited CA signs, and Java refuses what its key signs beyond the limit', async () => {
  const { ca } = parse(await outputOf([...WARMLINE, 'ca', 'create', tempDir(), '--permit', 'site.test']));
  const site = await startSite(undefined, { ca });
  const java = ['java', tempFile(JAVA, 'Get.java')];
  for (const client of [['curl', '-sS'], ['wget', '-nv', '-O', '-'], java]) {
    expect(await site.run([...client, SITE])).toBe('GET /');
  }
  const outside = makeCertificate(['localhost'], { issuer: ca });
  const tls = { key: outside.key, cert: outside.cert + readFileSync(ca.certFile) };
  const url = `https://localhost:${(await startOrigin(undefined, { tls })).port}`;
  const { code, stderr } = await run(site.asUser([...WARMLINE, 'run', '--', ...java, url]));
  expect([code, stderr]).toEqual([1, expect.stringMatching(/name constraints check failed/)]);
});
