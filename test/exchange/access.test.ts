import { status } from '@grpc/grpc-js';
import { describe, expect, test } from 'vitest';
import { rawConnection } from '../support/client.js';
import { startDaemon } from '../support/daemon.js';
import { tempDir } from '../support/files.js';
import { GATEWAYS } from '../support/gateways.js';
import { grpcClient } from '../support/grpc.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { BATCH, DENIED, mockCluster, SHOP, tokens } from './callers.js';

describe.each(GATEWAYS)('through %s', (_, send) => {
  test('tokens name callers, callers are held to their origins, and no token is forwarded', async () => {
    const origin = await startOrigin();
    const daemon = await startDaemon({
      origins: [{ match: origin.url, callers: ['shop'] }],
      access: { tokens: tokens() },
    });
    for (const token of [undefined, 'wrong', BATCH])
      expect(await send(daemon, origin.url, { token })).toMatchObject(DENIED);
    expect(origin.sockets).toHaveLength(0);
    expect((await send(daemon, origin.url, { token: SHOP })).status).toBe(200);
    expect(JSON.stringify([origin.requests[0].rawHeaders, daemon.logs])).not.toMatch(/-token-/);
  });

  test('no other spelling of a host, Host field or redirect escapes a rule', async () => {
    const guarded = await startOrigin();
    const open = await startOrigin((_request, response) => response.writeHead(302, { location: guarded.url }).end());
    const origins = [guarded.url, `http://localhost:${guarded.port}`].map((match) => ({ match, callers: ['shop'] }));
    const daemon = await startDaemon({ origins, access: { allow: ['*'] } });
    for (const host of ['127.0.0.1', '127.1', '0x7f000001', 'LocalHost.', '[::ffff:127.0.0.1]']) {
      expect(
        await send(daemon, `http://${host}:${guarded.port}/`, { headers: { host: `127.0.0.1:${open.port}` } }),
      ).toMatchObject(DENIED);
    }
    expect(await send(daemon, open.url, { options: { redirects: 1 } })).toMatchObject({
      ...DENIED,
      delivery: 'response-started',
    });
    expect(guarded.sockets).toHaveLength(0);
  });

  test("service-account tokens are held to the cluster's keys, and follow a rotation", async () => {
    const { addKey, kubernetes, api } = await mockCluster();
    const sign = await addKey('first');
    const forge = await addKey('first', { publish: false });
    const origin = await startOrigin();
    const daemon = await startDaemon({
      origins: [{ match: origin.url, callers: ['shop/checkout'] }],
      access: { kubernetes },
    });
    const detailFor = async (token) => (await send(daemon, origin.url, { token: await token })).detail;
    expect(await detailFor(sign())).toBeUndefined();
    expect(await detailFor(forge())).toContain('not signed');
    expect(await detailFor(sign({ aud: 'api' }))).toContain('audience');
    expect(await detailFor(sign({ iss: 'https://other.example' }))).toContain('issuer');
    expect(await detailFor(sign({ exp: Date.now() / 1000 - 60 }))).toContain('expired');
    expect(await detailFor(sign({ exp: undefined }))).toContain('exp');
    expect(await detailFor(sign({ 'kubernetes.io': {} }))).toContain('node');
    expect(await detailFor(sign({ sub: 'system:serviceaccount:shop:cart' }))).toContain('shop/cart may not');
    expect(api.requests).toHaveLength(2);
    expect(await detailFor((await addKey('second'))())).toBeUndefined();
  });

  test('on a shared daemon, jars and partitions need a token', async () => {
    const origin = await startOrigin();
    const listen = { http: ['127.0.0.1:0', `unix:${tempDir()}/s`], socketMode: '0660' };
    const daemon = await startDaemon({ listen, access: { allow: ['*'], allowAddresses: ['127.0.0.1/32'] } });
    for (const options of [{ cookieJar: 'a' }, { partition: 'a' }])
      expect(await send(daemon, origin.url, { options })).toMatchObject(DENIED);
    expect((await send(daemon, origin.url)).status).toBe(200);
  });
});

test('a missing token is a 407 in proxy form, a 403 in prefix form, and UNAUTHENTICATED in gRPC', async () => {
  const origin = await startOrigin();
  const daemon = await startDaemon({ access: { tokens: tokens() } });
  const refused = await daemon.send(origin.url);
  expect([refused.status, refused.headers['proxy-authenticate']]).toEqual([407, 'Basic realm="warmline"']);
  expect((await daemon.sendPrefixed(origin.url)).status).toBe(403);
  await expect(grpcClient(daemon.ports.grpc).fetch({ url: origin.url })).rejects.toMatchObject({
    code: status.UNAUTHENTICATED,
  });
  expect(
    (await daemon.send(origin.url, { headers: { 'proxy-authorization': `Basic ${btoa(`any:${SHOP}`)}` } })).status,
  ).toBe(200);
});

test('tunnels and Warm are checked like requests', async () => {
  const [listed, unlisted] = [await startOrigin(), await startOrigin()];
  const daemon = await startDaemon({
    origins: [{ match: listed.url, callers: ['shop'] }],
    access: { allow: ['origins'], tokens: tokens() },
  });
  const { warm } = grpcClient(daemon.ports.grpc);
  for (const [{ url, port }, token] of [
    [listed, BATCH],
    [unlisted, SHOP],
  ]) {
    await expect(warm({ origin: url }, { token })).rejects.toMatchObject({ code: status.PERMISSION_DENIED });
    const tunnel = rawConnection(
      daemon.ports.http,
      `CONNECT 127.0.0.1:${port} HTTP/1.1\r\nProxy-Authorization: Bearer ${token}\r\n\r\n`,
    );
    expect(await until(() => tunnel.received)).toMatch(/^HTTP\/1.1 403/);
  }
  expect([listed.sockets.length, unlisted.sockets.length]).toEqual([0, 0]);
  expect((await warm({ origin: listed.url }, { token: SHOP })).openConnections).toBe(1);
});

test.each([
  [{ origin: 'https://evil.example' }, 403],
  [{ 'sec-fetch-site': 'cross-site' }, 403],
  [{ host: 'rebound.example:7230' }, 403],
  [{ host: 'localhost:7230', 'sec-fetch-mode': 'cors' }, 200],
  [{ 'sec-fetch-site': 'none' }, 200],
])('a loopback listener answers %j with %i', async (headers, expected) => {
  const origin = await startOrigin();
  const daemon = await startDaemon();
  const statuses = [
    await daemon.sendPrefixed(origin.url, { headers }),
    await daemon.admin('/v1/pools', { headers }),
  ].map((each) => each.status);
  expect(statuses).toEqual([expected, expected]);
});

test("a tunnel is allowed by either scheme's rule, and held to the callers of both", async () => {
  const [open, guarded] = [await startOrigin(), await startOrigin()];
  const origins = [{ match: guarded.url }, { match: guarded.url.replace('http', 'https'), callers: ['shop'] }];
  const daemon = await startDaemon({ origins, access: { allow: ['origins', open.url] } });
  const tunnels = [open, guarded].map(({ port }) =>
    rawConnection(daemon.ports.http, `CONNECT 127.0.0.1:${port} HTTP/1.1\r\n\r\n`),
  );
  await until(() => tunnels.every(({ received }) => received));
  expect(tunnels.map(({ received }) => received.slice(9, 12))).toEqual(['200', '403']);
});

test('a tunnel that only the http form allows ends with that rule', async () => {
  const origin = await startOrigin();
  const daemon = await startDaemon({ access: { allow: [origin.url] } });
  const tunnel = rawConnection(daemon.ports.http, `CONNECT 127.0.0.1:${origin.port} HTTP/1.1\r\n\r\n`);
  expect(await until(() => tunnel.received)).toMatch(/^HTTP\/1.1 200/);
  daemon.rewrite({ access: { allow: ['other.example'] } });
  daemon.daemon.reload();
  await until(() => tunnel.destroyed);
});

test('a reload that withdraws an origin ends its tunnels and refuses its queue', async () => {
  const origin = await startOrigin();
  const daemon = await startDaemon({ origins: [{ match: origin.url, pool: { maxConnections: 1 } }] });
  const tunnel = rawConnection(daemon.ports.http, `CONNECT 127.0.0.1:${origin.port} HTTP/1.1\r\n\r\n`);
  await until(() => tunnel.received);
  const queued = daemon.send(origin.url);
  await until(async () => (await daemon.pools()).total.queued);
  daemon.rewrite({ access: { allow: ['other.example'] } });
  daemon.daemon.reload();
  expect((await queued).json()).toMatchObject(DENIED);
  await until(() => tunnel.destroyed);
});
