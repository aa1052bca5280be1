import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { admitTunnel } from '../../src/exchange/access/access.js';
import { parseAuthority } from '../../src/model/origin.js';
import { rawConnection } from '../support/client.js';
import { startDaemon } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { GATEWAYS } from '../support/gateways.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { BATCH, DENIED, SHOP, tokens } from './callers.js';

/** Each has the origin hold the first request, and answers it in a way that leaves one of shop's waiting. */
const waits = () => ({
  'a connection': { settings: { pool: { maxConnections: 1 } }, isSecond: true, answer: [200] },
  'the rate limit': {
    settings: { rateLimit: { requests: 1, per: '1h' }, timeouts: { lease: 'off' } },
    isSecond: true,
    answer: [200],
  },
  'a retry': { settings: { retry: { onStatus: [503] } }, answer: [503] },
  'a redirect': { settings: { redirects: { max: 1 } }, answer: [302, { location: '/next' }] },
  'a challenge': {
    settings: { auth: { digest: { username: 'u', passwordFile: tempFile('p') } } },
    answer: [401, { 'www-authenticate': 'Digest realm="r", nonce="n"' }],
  },
});
const WAITS = ['a connection', 'the rate limit', 'a retry', 'a redirect', 'a challenge'];

describe.each(GATEWAYS)('through %s', (_, send) => {
  describe.each(WAITS)('a request that waits for %s', (wait) => {
    test.each([
      ['its caller is struck off', ['batch'], tokens, DENIED.error],
      ['its token is withdrawn', ['*'], () => tokens().slice(0, 1), DENIED.error],
      ['it is still allowed', ['shop'], tokens, undefined],
    ])('is judged anew after a reload in which %s', async (_, callers, tokensAfter, error) => {
      const { settings, isSecond, answer } = waits()[wait];
      const held = [];
      const origin = await startOrigin((_request, response) => held.push(response) > 1 && response.end());
      const daemon = await startDaemon({ origins: [{ match: origin.url, ...settings }], access: { tokens: tokens() } });
      const first = send(daemon, origin.url, { token: isSecond ? BATCH : SHOP });
      await until(() => held.length);
      const waiting = isSecond ? send(daemon, origin.url, { token: SHOP }) : first;
      await until(() => daemon.pool(origin.url).then((pool) => !isSecond || pool.queued || pool.rateLimit?.queued));
      const entry = { match: origin.url, ...settings, rateLimit: 'off', callers };
      daemon.rewrite({ origins: [entry], access: { tokens: tokensAfter() } });
      expect(await daemon.daemon.reload()).toBeUndefined();
      held[0].writeHead(...answer).end();
      expect([(await waiting).error, held.length]).toEqual([error, error ? 1 : 2]);
      await first;
      await until(async () => (await daemon.pool(origin.url)).active === 0);
    });
  });

  test('access.anonymous serves a request with no token, but not with a wrong one or to listed callers', async () => {
    const listed = [await startOrigin(), await startOrigin()];
    const open = await startOrigin(({ url }, response) =>
      response.writeHead(url === '/away' ? 302 : 200, { location: listed[0].url }).end(),
    );
    const daemon = await startDaemon({
      origins: listed.map(({ url }, i) => ({ match: url, callers: [i ? '*' : '127.0.0.1'] })),
      access: { anonymous: true, tokens: [{ caller: '127.0.0.1', tokenFile: tempFile(SHOP) }] },
    });
    expect((await send(daemon, open.url)).status).toBe(200);
    expect(await send(daemon, open.url, { token: 'wrong' })).toMatchObject(DENIED);
    for (const { url } of listed) {
      expect((await send(daemon, url, { token: SHOP })).status).toBe(200);
      expect(await send(daemon, url)).toMatchObject(DENIED);
    }
    expect(await send(daemon, `${open.url}/away`, { options: { redirects: 1 } })).toMatchObject({
      error: DENIED.error,
    });
    const tunnel = rawConnection(daemon.ports.http, `CONNECT 127.0.0.1:${listed[0].port} HTTP/1.1\r\n\r\n`);
    expect(await until(() => tunnel.received)).toMatch(/^HTTP\/1.1 407/);
  });

  test('an anonymous caller shares no jar or partition with a token that is named like its address', async () => {
    const origin = await startOrigin(({ headers }, response) =>
      response.setHeader('set-cookie', 'a=1').end(headers.cookie),
    );
    const daemon = await startDaemon({
      access: { anonymous: true, tokens: [{ caller: '127.0.0.1', tokenFile: tempFile(SHOP) }] },
    });
    const options = { cookieJar: 'same', partition: 'same' };
    const answers = [];
    for (const token of [SHOP, undefined, SHOP]) answers.push(await send(daemon, origin.url, { options, token }));
    expect(answers.map(({ body, id }) => [body, id === answers[0].id])).toEqual([
      ['', true],
      ['', false],
      ['a=1', true],
    ]);
  });
});

test.each([
  ['open.test:443', undefined, { terminateTls: true, upgradesToTls: false }],
  ['opaque.test:443', undefined, { terminateTls: false }],
  ['upgraded.test:80', undefined, { terminateTls: false, upgradesToTls: true }],
  ['clear.test:8080', undefined, { terminateTls: false, upgradesToTls: false }],
  ['listed.test:443', 'shop', { terminateTls: true }],
  ['listed.test:443', 'batch', { status: 403 }],
  ['listed.test:443', undefined, { status: 407 }],
  ['unknown.test:443', 'shop', { status: 403 }],
])('a CONNECT to %s by %s is judged %j', (authority, name, expected) => {
  const origins = [
    { match: 'https://open.test' },
    { match: 'https://opaque.test', terminateTls: false },
    { match: 'https://upgraded.test', upgradeToTls: true },
    { match: 'http://clear.test:8080' },
    { match: 'https://listed.test', callers: ['shop'] },
  ];
  const file = JSON.stringify({ origins, access: { allow: ['origins'], anonymous: true, tokens: tokens() } });
  const caller = { name: name ?? '127.0.0.1', hasToken: name !== undefined };
  const config = loadConfig(tempFile(file, 'warmline.yaml'), {});
  expect(admitTunnel(config, parseAuthority('https', authority), caller)).toMatchObject(expected);
});
