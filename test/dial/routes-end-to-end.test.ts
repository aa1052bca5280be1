import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { startDnsServer } from '../support/dns-server.js';
import { startOrigin } from '../support/origin.js';
import { startHttpProxy, startSocksProxy } from '../support/proxies.js';
import { until } from '../support/wait.js';

const credentials = ['alice', 'hunter2'];
const reload = async ({ admin }) => expect((await admin('/v1/reload', { method: 'POST' })).status).toBe(200);

test('plain requests share one connection to a forward proxy, with its credentials', async () => {
  const [origin, proxy] = [await startOrigin(), await startHttpProxy({ credentials })];
  const { send } = await startDaemonFor(origin, { proxy: proxy.url, pool: { keepWarmFor: 'off' } });
  for (const path of ['/a?b', '/c']) expect((await send(origin.url + path)).body).toBe('ok');
  expect([proxy.seen(), proxy.sockets.length]).toEqual([[`GET ${origin.url}/a?b`, `GET ${origin.url}/c`], 1]);
});

test.each([false, true])('a chain is warmed and reused (HTTP/2: %s)', async (h2) => {
  const pair = makeCertificate();
  const origin = await startOrigin(undefined, { tls: pair, h2 });
  const hops = [await startHttpProxy({ tls: pair, credentials }), await startSocksProxy({ credentials })];
  const settings = { proxy: hops.map(({ url }) => url), tls: { caFile: pair.certFile }, pool: { minIdle: 1 } };
  const { send, pool } = await startDaemonFor(origin, settings);
  await until(async () => (await pool(origin.url))?.idle);
  const { body, headers } = await send(`${origin.url}/`);
  expect([body, headers['warmline-connection']]).toEqual(['ok', expect.stringMatching(/^warm/)]);
  expect(hops[1].targets[0]).toBe(`127.0.0.1:${origin.port}`);
});

test('a refused tunnel is a 502 that names the hop, and no password is shown or logged', async () => {
  const proxy = await startHttpProxy({ credentials });
  const { send, logs } = await startDaemonFor({ url: 'https://a.test' }, { proxy: proxy.url.replace('alice', 'bob') });
  const answer = await send('https://a.test/');
  expect(answer.json()).toMatchObject({ status: 502, delivery: 'not-sent' });
  expect(answer.json().detail).toMatch(new RegExp(`127.0.0.1:${proxy.port}.*407`));
  expect(answer.body + JSON.stringify(logs)).not.toContain('hunter2');
});

test('proxy: env follows NO_PROXY', async () => {
  const [proxied, direct, proxy] = [await startOrigin(), await startOrigin(), await startHttpProxy()];
  const env = { HTTP_PROXY: proxy.url, NO_PROXY: `127.0.0.0/8:${direct.port}` };
  const { send } = await startDaemon({ defaults: { proxy: 'env' } }, { env });
  for (const { url } of [proxied, direct]) expect((await send(`${url}/`)).body).toBe('ok');
  expect(proxy.seen()).toEqual([`GET ${proxied.url}/`]);
});

test("the daemon's own listeners are refused", async () => {
  const { send, ports } = await startDaemon({ listen: { terminate: '127.0.0.1:0' } });
  for (const port of Object.values(ports)) {
    expect((await send(`http://127.0.0.1:${port}/`)).json()).toMatchObject({
      status: 403,
      error: 'http_request_denied',
    });
  }
});

test('a busy connection retires when its address leaves DNS', async () => {
  const origin = await startOrigin();
  const dns = await startDnsServer({ 'a.test': ['127.0.0.1'] }, { ttl: 1 });
  const url = `http://a.test.:${origin.port}`;
  const { send, pool } = await startDaemon({ dns: { servers: [dns.address] } });
  expect((await send(`${url}/`)).body).toBe('ok');
  dns.zone['a.test'] = [];
  await until(async () => (await send(`${url}/`)).status === 502, 20_000);
  expect((await pool(url)).closed.dns_changed).toBeGreaterThan(0);
});

test('new connections resume TLS', async () => {
  const pair = makeCertificate();
  const origin = await startOrigin(({ socket }, response) => response.end(`${socket.isSessionReused()}`), {
    tls: pair,
  });
  const settings = { tls: { caFile: pair.certFile }, pool: { maxRequests: 1, keepWarmFor: 'off' } };
  const { send } = await startDaemonFor(origin, settings);
  expect([(await send(`${origin.url}/`)).body, (await send(`${origin.url}/`)).body]).toEqual(['false', 'true']);
});

test('neither a connection nor a ticket outlives a rotated client certificate', async () => {
  const [pair, old, renewed] = [makeCertificate(), makeCertificate(['old']), makeCertificate(['new'])];
  const origin = await startOrigin(({ socket }, response) => response.end(socket.getPeerCertificate().subjectaltname), {
    tls: pair,
    requestCert: true,
    ca: [old.cert, renewed.cert],
  });
  const { certFile, keyFile } = old;
  const daemon = await startDaemonFor(origin, { tls: { caFile: pair.certFile, certFile, keyFile } });
  expect((await daemon.send(`${origin.url}/`)).body).toBe('DNS:old');
  writeFileSync(certFile, renewed.cert);
  writeFileSync(keyFile, renewed.key);
  await reload(daemon);
  expect((await daemon.send(`${origin.url}/`)).body).toBe('DNS:new');
  await until(() => origin.sockets[0].destroyed);
});

test('a missing client certificate is reported as an alert', async () => {
  const pair = makeCertificate();
  const origin = await startOrigin(undefined, { tls: pair, requestCert: true, ca: pair.cert });
  const { send } = await startDaemonFor(origin, { tls: { caFile: pair.certFile } });
  expect((await send(`${origin.url}/`)).json()).toMatchObject({ status: 502, error: 'tls_alert_received' });
});
