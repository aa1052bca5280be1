import { once } from 'node:events';
import { mkdirSync, renameSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { Daemon } from '../../src/daemon/daemon.js';
import { Reloader } from '../../src/daemon/reloader.js';
import { mockCluster } from '../exchange/callers.js';
import { makeCertificate } from '../support/certificates.js';
import { httpRequest, rawConnection } from '../support/client.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { tempDir, tempFile } from '../support/files.js';
import { grpcClient } from '../support/grpc.js';
import { closedPort, serve, startOrigin } from '../support/origin.js';
import { runCommand, spawnDaemon } from '../support/program.js';
import { until } from '../support/wait.js';

const post = (daemon, path, body) => daemon.admin(path, { method: 'POST', body: JSON.stringify(body) });

describe('listeners', () => {
  test('Unix sockets get their mode; a live one is left alone and a stale one replaced', async () => {
    const origin = await startOrigin();
    const dir = tempDir();
    const listen = Object.fromEntries(['http', 'grpc', 'admin'].map((name) => [name, `unix:${dir}/${name}`]));
    const first = await spawnDaemon({ listen });
    const second = await runCommand(['serve', '--config', first.file]);
    expect([second.code, second.err]).toEqual([
      1,
      `Cannot listen on unix:${dir}/http (listen.http): it is already in use.\n`,
    ]);
    expect((await httpRequest(`${dir}/http`, origin.url)).body).toBe('ok');
    first.child.kill('SIGKILL');
    await first.child.exited;
    await spawnDaemon({ listen });
    expect(statSync(`${dir}/grpc`).mode & 0o777).toBe(0o600);
    expect((await grpcClient(`${dir}/grpc`).fetch({ url: origin.url })).status).toBe(200);
    expect((await httpRequest(`${dir}/admin`, '/v1/reload', { method: 'POST' })).status).toBe(200);
  });

  test('a port in use is one line and exit code 1; a bad file is exit code 2', async () => {
    const { port } = await serve(net.createServer());
    const env = { WARMLINE_LISTEN_HTTP: 'off', WARMLINE_LISTEN_GRPC: `127.0.0.1:${port}` };
    expect(await runCommand(['serve'], { env })).toMatchObject({
      code: 1,
      err: expect.stringMatching(/^Cannot listen.*listen.grpc.*in use.\n$/),
    });
    const bad = await runCommand(['serve'], { env: { WARMLINE_CONFIG: tempFile('defaults:\n  pol: {}\n') } });
    expect(bad).toMatchObject({ code: 2, err: expect.stringMatching(/:2:.*pool/) });
  });

  test('a default terminating port that is taken is a warning, and one that was asked for is an error', async () => {
    const { port } = await serve(net.createServer());
    const listen = { http: 'off', grpc: '127.0.0.1:0', admin: '127.0.0.1:0', terminate: `127.0.0.1:${port}` };
    const config = loadConfig(tempFile(JSON.stringify({ listen })), {});
    const logs = [];
    const start = (terminateIsDefault) =>
      Daemon.start({ load: () => ({ ...config, terminateIsDefault }), logTo: { write: (line) => logs.push(line) } });
    await expect(start(false)).rejects.toThrow(/listen.terminate.*in use/);
    const daemon = await start(true);
    onTestFinished(() => daemon.stop({ immediately: true }));
    await daemon.ready;
    expect(logs.join('')).toMatch(/listen.terminate.*Going on without it.*"terminate":"off"/s);
    const admin = (path) => httpRequest(daemon.addresses.admin[0].port, path);
    expect((await admin('/v1/listeners')).json()).toMatchObject({ http: [], terminate: [], needsToken: false });
    expect((await admin('/v1/ca.pem')).status).toBe(404);
  });

  test("callers' connections are bounded, with a clear answer", async () => {
    const origin = await startOrigin(({ url }, response) => url === '/slow' || response.end());
    const daemon = await startDaemon({ limits: { maxCallerConnections: 2 } });
    const held = [1, 2].map(() => rawConnection(daemon.ports.http, `GET ${origin.url}/slow HTTP/1.0\r\n\r\n`));
    await until(() => origin.requests.length === 2);
    expect((await daemon.send(origin.url)).json()).toMatchObject({ status: 503, delivery: 'not-sent' });
    held[0].destroy();
    await until(async () => (await daemon.send(origin.url)).status === 200);
  });

  test('short of file descriptors, it sheds callers and stays healthy', async () => {
    const origin = await startOrigin();
    const { ports, send } = await spawnDaemon({}, { prefix: ['sh', '-c', 'ulimit -n 160 && exec "$@"', 'sh'] });
    const flood = Array.from({ length: 300 }, () => rawConnection(ports.http));
    await until(() => flood.some(({ received }) => received.includes('limit on open files')));
    expect((await httpRequest(ports.admin, '/healthz')).status).toBe(200);
    for (const socket of flood) socket.destroy();
    await until(async () => (await send(origin.url).catch(() => ({}))).status === 200);
  });
});

describe('admin', () => {
  test('warms and drains an origin', async () => {
    const origin = await startOrigin();
    const daemon = await startDaemon();
    expect((await post(daemon, '/v1/pools/warm', { origin: origin.url, connections: 2 })).json()).toEqual({ open: 2 });
    expect((await post(daemon, '/v1/pools/drain', { origin: origin.url })).json()).toEqual({ drained: 2 });
    expect(await daemon.pool(origin.url)).toMatchObject({ open: 0, floor: 0, closed: { drained: 2 } });
    for (const body of [null, { origin: 'x' }, { origin: origin.url, connections: 0 }]) {
      expect((await post(daemon, '/v1/pools/warm', body)).status).toBe(400);
    }
  });

  test('an origin that never shakes hands, and no predecessor, still let it turn ready', async () => {
    const mute = await serve(net.createServer(), 'https');
    const daemon = await startDaemonFor(
      mute,
      { pool: { minIdle: 1 } },
      { warmFrom: `http://127.0.0.1:${await closedPort()}` },
    );
    expect([(await daemon.admin('/readyz')).status, (await daemon.pools()).total.connecting]).toEqual([200, 1]);
  });
});

describe("without the cluster's keys", () => {
  async function clusterThatIsDown() {
    const { api, addKey, kubernetes } = await mockCluster();
    await addKey('first');
    return { api: Object.assign(api, { isDown: true }), access: { allow: ['*'], kubernetes } };
  }

  test('a new daemon is not ready until it has them', async () => {
    const { api, access } = await clusterThatIsDown();
    const { admin, logs } = await startDaemon({ access });
    const saidReady = () => logs.some(({ msg }) => msg === 'warmline is ready');
    expect([(await admin('/readyz')).status, saidReady()]).toEqual([503, false]);
    api.isDown = false;
    await until(saidReady, 20_000);
    expect((await admin('/readyz')).status).toBe(200);
  });

  test('a reload that needs them is refused, with nothing changed', async () => {
    const [origin, { access }] = [await startOrigin(), await clusterThatIsDown()];
    const daemon = await startDaemon();
    daemon.rewrite({ access, limits: { maxHeaderCount: 1 } });
    expect((await post(daemon, '/v1/reload')).status).toBe(400);
    expect((await daemon.send(origin.url)).status).toBe(200);
  });
});

describe('reload', () => {
  test('keeps connections whose route is the same, and retires the others', async () => {
    const [kept, moved] = [await startOrigin(), await startOrigin()];
    const daemon = await startDaemon();
    await Promise.all([daemon.send(kept.url), daemon.send(moved.url)]);
    daemon.rewrite({
      origins: [
        { match: kept.url, pool: { maxConnections: 7 } },
        { match: moved.url, socket: { localAddress: '127.0.0.9' } },
      ],
    });
    expect((await post(daemon, '/v1/reload')).status).toBe(200);
    expect(await daemon.pool(kept.url)).toMatchObject({ open: 1, limit: 7, closed: {} });
    expect((await daemon.pool(moved.url)).closed).toEqual({ config_changed: 1 });
  });

  test.each([
    ['an empty file', (daemon) => writeFileSync(daemon.file, ''), 'empty'],
    ['a new listener', (daemon) => daemon.rewrite({ listen: { grpc: 'off' } }), 'restart'],
    ['a mistake', (daemon) => daemon.rewrite({ limits: { maxQueued: 'many' } }), 'limits.maxQueued'],
  ])('%s changes nothing, and says why', async (_, spoil, cause) => {
    const origin = await startOrigin();
    const daemon = await startDaemonFor(origin, { headers: { request: { set: { 'x-kept': '1' } } } });
    spoil(daemon);
    expect((await post(daemon, '/v1/reload')).json().detail).toContain(cause);
    await daemon.send(origin.url);
    expect(origin.requests[0].headers['x-kept']).toBe('1');
    expect(daemon.logs.at(-1).mistakes).toContain(cause);
    expect((await daemon.admin('/metrics')).body).toMatch(/^warmline_config_reloads_total\{.*fail.*\} 1$/m);
  });

  test("follows Kubernetes' symlink swap of a client certificate, and keeps the old pair if the new is broken", async () => {
    const [server, first, second] = [makeCertificate(), makeCertificate(['first']), makeCertificate(['second'])];
    const answer = ({ socket }, response) => response.end(socket.getPeerCertificate().subjectaltname);
    const origin = await startOrigin(answer, { tls: { ...server, requestCert: true, ca: [first.cert, second.cert] } });
    const dir = tempDir();
    const mount = (version, pair) => {
      mkdirSync(`${dir}/${version}`);
      for (const name of ['cert', 'key']) writeFileSync(`${dir}/${version}/${name}`, pair[name]);
      symlinkSync(version, `${dir}/..data_tmp`);
      renameSync(`${dir}/..data_tmp`, `${dir}/..data`);
    };
    mount('v1', first);
    for (const name of ['cert', 'key']) symlinkSync(`..data/${name}`, `${dir}/${name}`);
    const daemon = await startDaemonFor(origin, {
      tls: { caFile: server.certFile, certFile: `${dir}/cert`, keyFile: `${dir}/key` },
    });
    const identity = async () => (await daemon.send(origin.url)).body;
    mount('v2', { cert: second.cert, key: first.key });
    await until(() => daemon.logs.some(({ mistakes }) => mistakes));
    expect(await identity()).toBe('DNS:first');
    mount('v3', second);
    await until(async () => (await identity()) === 'DNS:second');
  });

  test('those asked for during a slow one share one more, and the last file wins', async () => {
    const [loads, applied] = [[], []];
    const load = () => new Promise((resolve) => loads.push(resolve));
    const parts = { log: { info() {} }, observer: { reloaded() {} }, load, apply: ({ name }) => applied.push(name) };
    const reloader = new Reloader([], parts);
    const asked = [reloader.reload(), reloader.reload(), reloader.reload()];
    loads[0]({ name: 'first', files: [] });
    (await until(() => loads[1]))({ name: 'second', files: [] });
    await Promise.all(asked);
    const late = reloader.reload();
    reloader.close();
    loads[2]({ name: 'late', files: [] });
    expect([await late, applied]).toEqual(['The daemon is shutting down.', ['first', 'second']]);
  });

  test('SIGHUP reloads', async () => {
    const { child } = await spawnDaemon();
    child.kill('SIGHUP');
    await until(() => child.out.includes('configuration reloaded'));
    expect(child.exitCode).toBeNull();
  });
});

describe('shutdown', () => {
  test('announces the close, finishes what runs through both gateways, and exits 0', async () => {
    const held = [];
    const origin = await startOrigin(({ url }, response) => (url === '/slow' ? held.push(response) : response.end()));
    const { child, ports, send } = await spawnDaemon();
    const agent = new http.Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    await send(origin.url, { agent });
    const running = [send(`${origin.url}/slow`), grpcClient(ports.grpc).fetch({ url: `${origin.url}/slow` })];
    await until(() => held.length === 2);
    child.kill('SIGTERM');
    await until(async () => (await httpRequest(ports.admin, '/readyz')).status === 503);
    expect((await send(origin.url, { agent })).headers.connection).toBe('close');
    for (const response of held) response.end('done');
    expect((await Promise.all(running)).map(({ status }) => status)).toEqual([200, 200]);
    expect(await child.exited).toBe(0);
  });

  test('waits for no connection that has nothing running', async () => {
    const { child, ports } = await spawnDaemon({ shutdown: { grace: '1h' }, limits: { headTimeout: 'off' } });
    await Promise.all([ports.http, ports.grpc].map((port) => once(rawConnection(port), 'connect')));
    await httpRequest(ports.admin, '/healthz');
    child.kill('SIGTERM');
    expect(await child.exited).toBe(0);
  });

  test('stays ready through the delay', async () => {
    const origin = await startOrigin();
    const { child, ports, send } = await spawnDaemon({ shutdown: { delay: '1m' } });
    child.kill('SIGTERM');
    await until(() => child.out.includes('shutting down'));
    expect([(await httpRequest(ports.admin, '/readyz')).status, (await send(origin.url)).status]).toEqual([200, 200]);
  });

  test('cuts what outlasts the grace, visibly', async () => {
    const origin = await startOrigin((_request, response) => response.write('endless'));
    const { child, send } = await spawnDaemon({ shutdown: { grace: '100ms' } });
    const answer = await send(origin.url, { onResponse: () => child.kill('SIGTERM') });
    expect([answer.complete, await child.exited]).toEqual([false, 0]);
  });

  test('a successor warms tunnels as tunnels, and no partition', async () => {
    const [tunnelled, partitioned] = [await serve(net.createServer(), 'https'), await startOrigin()];
    const config = { origins: [{ match: tunnelled.url, pool: { keepWarmFor: '1m' } }] };
    const old = await startDaemon(config);
    rawConnection(old.ports.http, `CONNECT 127.0.0.1:${tunnelled.port} HTTP/1.1\r\n\r\n`);
    await old.send(partitioned.url, { headers: { 'warmline-partition': 'a' } });
    await until(async () => (await old.pool(tunnelled.url))?.tunnelSpares === 1);
    const next = await startDaemon({ ...config, warmFrom: `http://127.0.0.1:${old.ports.admin}` });
    expect(await next.pool(tunnelled.url)).toMatchObject({ open: 1, tunnelSpares: 1, common: 0 });
    expect(partitioned.sockets).toHaveLength(1);
  });

  test('a successor takes over the pools and what was learned, within its own rules', async () => {
    const [origin, forbidden] = [await startOrigin(undefined, { keepAliveTimeout: 20_000 }), await startOrigin()];
    const old = await startDaemon();
    await Promise.all([old.send(origin.url), old.send(forbidden.url)]);
    const next = await startDaemon({
      warmFrom: `http://127.0.0.1:${old.ports.admin}`,
      access: { allow: [origin.url] },
    });
    expect(await next.pool(origin.url)).toMatchObject({ idle: 1, idleTimeout: { ms: 20_000, source: 'announced' } });
    expect(forbidden.sockets).toHaveLength(1);
  });
});
