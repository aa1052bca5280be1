import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { outputOf, run } from '../interop/support/clients.js';
import { isRoot } from '../interop/support/server.mjs';
import { connectionsIn, startNginx } from '../interop/support/servers.js';
import { tempDir } from '../support/files.js';
import { until } from '../support/wait.js';
import { render } from './support/chart.js';
import { buildImage, IMAGE } from './support/image.js';
import { startPod } from './support/kubelet.js';
import { makeNode } from './support/network.js';

const dir = mkdtempSync(join(tmpdir(), 'warmline-image-'));
let podman;

beforeAll(async () => {
  if (!isRoot) throw new Error('The image tests make network namespaces, so they need root.');
  podman = await buildImage(dir);
});

afterAll(async () => {
  // The overlay driver can leave its folder mounted.
  await run(['umount', join(dir, 'store/overlay')]);
  rmSync(dir, { recursive: true, force: true });
});

/** A node with a TLS origin on it, and a chart that lists the origin, with its CA and a token from a Secret. */
async function setUp(values = {}) {
  const node = await makeNode();
  const nginx = await startNginx({ host: node.address, launcher: node.launcher });
  const origin = {
    match: nginx.url,
    tls: { caFile: '/etc/warmline-secrets/api/ca.pem' },
    auth: { bearer: { tokenFile: '/etc/warmline-secrets/api/token' } },
    callers: ['*'],
  };
  const renderWith = (more) => render({ secrets: ['api'], config: { origins: [{ ...origin, ...more }] }, ...values });
  const chart = await renderWith({});
  const secrets = { api: { 'ca.pem': readFileSync(nginx.caFile), token: 'from-the-secret' } };
  const start = (options) => startPod({ podman, node, chart, secrets, ...options });
  const curl = (...args) => outputOf([...node.launcher, 'curl', '--silent', '--show-error', '--include', ...args]);
  return { node, nginx, renderWith, start, curl, fetchThrough: (pod) => curl(`${pod.urlOf('http')}/${nginx.url}/`) };
}

test('the image has a numeric user, Node 24, and no development dependency', async () => {
  const [{ Config }] = JSON.parse(await outputOf([...podman, 'image', 'inspect', IMAGE]));
  expect(Config.User).toBe('1000:1000');

  const pod = await startPod({ podman, node: await makeNode(), chart: await render() });
  expect(await pod.exec(['node', '--version'])).toMatch(/^v24\./);
  const installed = (await pod.exec(['sh', '-c', 'echo /app/* /app/node_modules/*'])).trim().split(' ');
  expect(installed).toContain('/app/node_modules/fastify');
  expect(installed.filter((path) => /\/(src|typescript|vitest|kubernetes-models)$/.test(path))).toEqual([]);
});

test("on the chart's defaults, the daemon turns ready and refuses an unlisted origin", async () => {
  const { nginx, start, fetchThrough } = await setUp();
  expect(await fetchThrough(await start({ chart: await render() }))).toMatch(/^HTTP\/1.1 403.*http_request_denied/s);
  expect(nginx.requests()).toEqual([]);
});

test('both gateways serve, non-root, read-only and without capabilities', async () => {
  const { nginx, start, fetchThrough } = await setUp();
  const pod = await start();

  const read = (path) => pod.exec(['node', '-p', `fs.readFileSync('${path}', 'utf8')`]);
  const status = await read('/proc/1/status');
  for (const line of [
    /^Uid:(\t1000){4}$/m,
    /^CapEff:\t0+$/m,
    /^CapBnd:\t0+$/m,
    /^NoNewPrivs:\t1$/m,
    /^Seccomp:\t2$/m,
  ]) {
    expect(status).toMatch(line);
  }
  const mounts = await read('/proc/1/mounts');
  expect(mounts).toMatch(/^\S+ \/ \S+ ro,/m);
  expect(mounts).not.toContain(' /tmp ');

  expect(await fetchThrough(pod)).toMatch(/^HTTP\/1.1 200.*\r\n\r\nok$/s);
  expect(await pod.exec(['warmline', 'fetch', `${nginx.url}/`])).toMatch(/^ok/);
  expect(await nginx.logged(2)).toMatchObject([
    { nth: '1', authorization: 'Bearer from-the-secret' },
    { nth: '2', authorization: 'Bearer from-the-secret' },
  ]);
});

test('the image has what telemetry needs: the status page, metrics and OTLP export', async () => {
  const { node, nginx, start, curl, fetchThrough } = await setUp();
  const directives = 'location /v1/ { return 200; }';
  const collector = await startNginx({ tls: undefined, host: node.address, launcher: node.launcher, directives });
  const chart = await render({
    otlp: { endpoint: collector.url, sampleRatio: 1 },
    config: { origins: [{ match: nginx.url, tls: { caFile: '/etc/warmline-secrets/api/ca.pem' } }] },
    secrets: ['api'],
    shutdown: { delaySeconds: 0 },
  });
  const pod = await start({ chart });
  await fetchThrough(pod);

  expect(await curl(`${pod.urlOf('admin')}/`)).toMatch(/^HTTP\/1.1 200.*<script/s);
  expect(await curl(`${pod.urlOf('admin')}/metrics`)).toContain('http_client_request_duration');
  await pod.terminate();
  expect(await pod.exitCode()).toBe(0);
  const targets = (await collector.logged(2)).map(({ target }) => target);
  expect(targets).toEqual(expect.arrayContaining(['/v1/traces', '/v1/metrics']));
});

test('a changed ConfigMap is loaded in place, and the connection survives', async () => {
  const { nginx, renderWith, start, fetchThrough } = await setUp();
  const pod = await start();
  await fetchThrough(pod);

  pod.updateConfigMap((await renderWith({ headers: { response: { set: { 'X-Version': 'two' } } } })).ConfigMap);
  await until(async () => /x-version: two/i.test(await fetchThrough(pod)), 30_000);
  expect(connectionsIn(await nginx.logged(2))).toBe(1);
});

test("a surging pod is warm from its predecessor's pools, which serves through the delay and exits 0", async () => {
  const { start, fetchThrough } = await setUp();
  const old = await start();
  expect(await fetchThrough(old)).toMatch(/^warmline-connection: cold/im);

  const surging = await start({ endpoint: old });
  expect(await fetchThrough(surging)).toMatch(/^warmline-connection: warm/im);

  await old.terminate();
  expect(await old.isReady()).toBe(true);
  expect(await fetchThrough(old)).toMatch(/^HTTP\/1.1 200/);
  expect(await old.exitCode()).toBe(0);
});

test('with hostSocket, the daemon serves in a folder that root made, and a successor takes the socket', async () => {
  const directory = join(tempDir(), 'sockets');
  const values = { hostSocket: { enabled: true, directory }, shutdown: { delaySeconds: 0 } };
  const { nginx, start, curl } = await setUp(values);
  for (let generation = 0; generation < 2; generation++) {
    const pod = await start();
    const answer = await curl('--unix-socket', join(directory, 'http.sock'), `http://localhost/${nginx.url}/`);
    expect(answer).toMatch(/^HTTP\/1.1 200/);
    await pod.terminate();
    expect(await pod.exitCode()).toBe(0);
  }
});
