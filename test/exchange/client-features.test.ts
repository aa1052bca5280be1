import http from 'node:http';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { allValues } from '../../src/model/fields.js';
import { makeCertificate } from '../support/certificates.js';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { GATEWAYS } from '../support/gateways.js';
import { startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

/** `/302?place` redirects; anything else echoes. */
const redirector = (options) =>
  startOrigin(({ url, method, body, headers }, response) => {
    const [, status, location] = /^\/(3\d\d)\?(.*)$/.exec(url) ?? [];
    if (status) response.writeHead(Number(status), { location }).end('moved');
    else response.end(`${method} ${url} ${body} ${headers['content-type']}`);
  }, options);

describe.each(GATEWAYS)('through %s', (_, send) => {
  test.each([
    ['GET', 301, false, 'GET /to  undefined'],
    ['POST', 303, false, 'GET /to  undefined'],
    ['POST', 302, false, 'moved'],
    ['PUT', 307, false, 'moved'],
    ['POST', 302, true, 'GET /to  undefined'],
    ['PUT', 301, true, 'PUT /to b text/x'],
    ['POST', 308, true, 'POST /to b text/x'],
  ])('%s meets a %i, lax %s', async (method, status, lax, body) => {
    const origin = await redirector();
    const daemon = await startDaemonFor(origin, { redirects: { max: 3, lax } });
    const request = method === 'GET' ? {} : { method, body: 'b', headers: { 'content-type': 'text/x' } };
    expect((await send(daemon, `${origin.url}/${status}?to`, request)).body).toBe(body);
  });

  test('redirects are off by default, on by request, and end at a loop', async () => {
    const origin = await redirector();
    const daemon = await startDaemon();
    const options = { redirects: 2 };
    expect((await send(daemon, `${origin.url}/302?/a`)).status).toBe(302);
    expect(await send(daemon, `${origin.url}/302?/302?x/../%7e`, { options })).toMatchObject({
      url: `${origin.url}/%7e`,
      warm: true,
    });
    expect(await send(daemon, `${origin.url}/302?`, { options })).toMatchObject({
      error: 'proxy_loop_detected',
      delivery: 'response-started',
    });
  });

  test('credentials and configured headers stay with their origin, and https never leads to http', async () => {
    const tls = makeCertificate();
    const [home, away, plain] = [await redirector({ tls }), await redirector({ tls }), await redirector()];
    const auth = { bearer: { tokenFile: tempFile('secret\n') } };
    const daemon = await startDaemon({
      defaults: { redirects: { max: 5 }, tls: { caFile: tls.certFile } },
      origins: [{ match: home.url, auth, headers: { request: { set: { 'x-key': 'k' } } } }],
    });
    await send(daemon, `${home.url}/302?${away.url}/302?${home.url}/back`, {
      headers: { cookie: 'c=1', authorization: 'Own' },
    });
    const secrets = ({ headers }) => [headers.authorization, headers['x-key'], headers.cookie];
    expect([home.requests[0], away.requests[0], home.requests[1]].map(secrets)).toEqual([
      ['Bearer secret', 'k', 'c=1'],
      [undefined, undefined, undefined],
      ['Bearer secret', 'k', undefined],
    ]);
    expect([(await send(daemon, `${home.url}/302?${plain.url}/`)).status, plain.sockets.length]).toEqual([302, 0]);
  });

  test('header rules edit both ways, and TRACE carries no secret', async () => {
    const origin = await startOrigin((_request, response) =>
      response.writeHead(200, { server: 'x', 'x-a': '1' }).end(),
    );
    const request = {
      set: { 'x-key': { file: tempFile('hush') }, host: 'other.example' },
      add: { 'x-b': '2' },
      remove: ['x-gone'],
    };
    const auth = { basic: { username: 'Zoë', passwordFile: tempFile('pw') } };
    const daemon = await startDaemonFor(origin, {
      auth,
      headers: { request, response: { remove: ['Server'], set: { 'X-A': '2' } } },
    });
    const { fields } = await send(daemon, origin.url, { headers: { 'x-key': 'mine', 'x-b': '1', 'x-gone': '1' } });
    await send(daemon, origin.url, { method: 'TRACE' });
    const [get, trace] = origin.requests.map(({ headers }) => headers);
    expect(get).toMatchObject({
      'x-key': 'hush',
      'x-b': '1, 2',
      host: 'other.example',
      authorization: `Basic ${btoa('Zo\xc3\xab:pw')}`,
    });
    expect([get['x-gone'], trace['x-key'], trace.authorization]).toEqual([undefined, undefined, undefined]);
    expect([allValues(fields, 'server'), allValues(fields, 'x-a')]).toEqual([[], ['2']]);
  });

  test('Digest answers a challenge with the body again, then answers unasked', async () => {
    const origin = await startOrigin(({ headers, body }, response) => {
      if (headers.authorization) response.end(`${/nc=(\d+)/.exec(headers.authorization)[1]} ${body}`);
      else
        response
          .writeHead(401, { 'www-authenticate': 'Basic realm="a, b", Digest realm="r", nonce="n", qop="auth"' })
          .end();
    });
    const daemon = await startDaemonFor(origin, { auth: { digest: { username: 'u', passwordFile: tempFile('pw') } } });
    for (const count of ['00000001', '00000002'])
      expect((await send(daemon, origin.url, { method: 'POST', body: 'b' })).body).toBe(`${count} b`);
    expect(origin.requests).toHaveLength(3);
  });

  test('a jar keeps cookies across redirects, under its name alone', async () => {
    const origin = await startOrigin(({ url, headers }, response) => {
      if (url === '/in')
        response.writeHead(302, { location: '/', 'set-cookie': ['id=7', 'far=1; Domain=example.com', 's=1; Secure'] });
      response.end(headers.cookie);
    });
    const daemon = await startDaemonFor(origin, { redirects: { max: 1 } });
    const cookies = async (path, cookieJar, headers) =>
      (await send(daemon, origin.url + path, { options: cookieJar && { cookieJar }, headers })).body;
    expect([
      await cookies('/in', 'a'),
      await cookies('/', 'a', { cookie: 'own=1' }),
      await cookies('/', 'b'),
      await cookies('/'),
    ]).toEqual(['id=7', 'own=1; id=7', '', '']);
  });

  test('options come as headers too, and a cookie set with a challenge goes with its answer', async () => {
    const origin = await startOrigin(({ headers }, response) => {
      if (!headers.authorization)
        response.writeHead(401, { 'www-authenticate': 'Digest nonce="n"', 'set-cookie': 'node=2' });
      response.end(headers.cookie);
    });
    const daemon = await startDaemonFor(origin, { auth: { digest: { username: 'u', passwordFile: tempFile('pw') } } });
    expect((await send(daemon, origin.url, { headers: { 'Warmline-Cookie-Jar': 'a' } })).body).toBe('node=2');
  });

  test("a plain proxy's 407 is not passed on as ours, and TRACE never takes its password along", async () => {
    const proxy = await startOrigin((_request, response) => response.writeHead(407).end());
    const origin = await startOrigin();
    const daemon = await startDaemonFor(origin, { proxy: proxy.url.replace('//', '//u:p@') });
    expect((await send(daemon, origin.url, { method: 'TRACE' })).error).toBe('http_request_denied');
    expect((await send(daemon, origin.url)).error).toBe('proxy_configuration_error');
    expect(proxy.requests.map(({ method }) => method)).toEqual(['GET']);
  });

  test('a partition has connections of its own', async () => {
    const origin = await startOrigin();
    const daemon = await startDaemon();
    const ids = [];
    for (const partition of ['a', 'b', undefined, 'a'])
      ids.push((await send(daemon, origin.url, { options: partition && { partition } })).id);
    expect([new Set(ids).size, ids[3]]).toEqual([3, ids[0]]);
  });

  const text = 'warm '.repeat(100_000);
  const encoded = async (coding, bytes, settings = { decompress: true }) => {
    const origin = await startOrigin((_request, response) =>
      response.writeHead(200, { 'content-encoding': coding }).end(bytes),
    );
    return send(await startDaemonFor(origin, settings), origin.url);
  };

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['Deflate', deflateRawSync],
    ['br', brotliCompressSync],
    ['gzip, br', (plain) => brotliCompressSync(gzipSync(plain))],
  ])('%s is decompressed', async (coding, compress) => {
    const { body, fields } = await encoded(coding, compress(text));
    expect([body === text, allValues(fields, 'content-encoding')]).toEqual([true, []]);
  });

  test('an unknown coding, an empty body and the default pass untouched; a cut stream fails', async () => {
    expect((await encoded('zstd', 'raw')).body).toBe('raw');
    expect((await encoded('gzip', '')).body).toBe('');
    expect((await encoded('gzip', gzipSync(text), {})).body).toBe(gzipSync(text).toString('latin1'));
    expect((await encoded('gzip', gzipSync(text).subarray(0, -9))).delivery).toBe('response-started');
  });
});

test('a decompression bomb is stopped', async () => {
  const origin = await startOrigin((_request, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(64 << 20))),
  );
  const { complete, body } = await (await startDaemonFor(origin, { decompress: true })).send(origin.url);
  expect([complete, body.length < 32 << 20]).toEqual([false, true]);
});

test.each([
  [307, { redirects: { max: 1, lax: true } }],
  [401, { auth: 'digest' }],
])('a body too large to replay gets the %i as it came', async (status, settings) => {
  const headers = { location: '/again', 'www-authenticate': 'Digest realm="r", nonce="n"' };
  const origin = await startOrigin((_request, response) => response.writeHead(status, headers).end());
  const auth = settings.auth && { digest: { username: 'u', passwordFile: tempFile('pw') } };
  const daemon = await startDaemonFor(origin, { ...settings, auth }, { limits: { replayBytes: '1KiB' } });
  expect([
    (await daemon.send(origin.url, { method: 'POST', body: 'x'.repeat(5000) })).status,
    origin.requests.length,
  ]).toEqual([status, 1]);
});

test("a connection that carried NTLM stays with the caller's connection, and closes with it", async () => {
  const origin = await startOrigin(({ socket, headers }, response) => {
    socket.user ??= headers.authorization;
    response.end(socket.user ?? 'public');
  });
  const daemon = await startDaemon();
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  await daemon.send(origin.url, { agent, headers: { authorization: 'NTLM abc' } });
  expect([(await daemon.send(origin.url)).body, (await daemon.send(origin.url, { agent })).body]).toEqual([
    'public',
    'NTLM abc',
  ]);
  agent.destroy();
  await until(() => origin.requests[0].socket.destroyed);
});

test('a jar belongs to one caller', async () => {
  const origin = await startOrigin(({ headers }, response) =>
    response.writeHead(200, { 'set-cookie': 'id=7' }).end(headers.cookie),
  );
  const daemon = await startDaemon();
  const from = async (localAddress) =>
    (await daemon.send(origin.url, { localAddress, headers: { 'warmline-cookie-jar': 'a' } })).body;
  expect([await from('127.0.0.2'), await from('127.0.0.3'), await from('127.0.0.2')]).toEqual(['', '', 'id=7']);
});
