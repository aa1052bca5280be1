import { expect, test } from 'vitest';
import { startDaemonFor } from '../support/daemon.js';
import { tempFile } from '../support/files.js';
import { curl } from './support/clients.js';
import { grpcFetcher } from './support/grpc.js';
import { startHttpbin } from './support/servers.js';

async function setUp(settings) {
  const { url } = await startHttpbin();
  const { ports, sendPrefixed } = await startDaemonFor({ url }, settings);
  const fetch = grpcFetcher(ports.grpc);
  return {
    url,
    prefixed: `http://127.0.0.1:${ports.http}/${url}`,
    send: (path, options) => sendPrefixed(url + path, options),
    fetch: (path, request) => fetch({ url: url + path, ...request }),
  };
}

const digest = (password) => ({ auth: { digest: { username: 'warm', passwordFile: tempFile(password) } } });

test('redirects are returned by default, and followed on request', async () => {
  const { url, send, fetch } = await setUp();
  expect(await send('/redirect/1')).toMatchObject({ status: 302, headers: { location: `/${url}/get` } });

  const followed = await send('/absolute-redirect/3', { headers: { 'Warmline-Redirects': '3' } });
  expect(followed).toMatchObject({ status: 200, headers: { 'warmline-url': `${url}/get` } });

  expect(await fetch('/relative-redirect/2', { options: { redirects: 5 } })).toMatchObject({
    status: 200,
    redirects: [`${url}/relative-redirect/1`, `${url}/get`],
  });
});

test.each([
  [302, { method: 'GET', data: '' }],
  [303, { method: 'GET', data: '' }],
  [307, { method: 'POST', data: 'order' }],
  [308, { method: 'POST', data: 'order' }],
])('with lax redirects, a POST that meets %i goes on as %j', async (status, echoed) => {
  const { send } = await setUp({ redirects: { max: 1, lax: true } });
  const response = await send(`/redirect-to?url=/anything&status_code=${status}`, { method: 'POST', body: 'order' });
  expect(response.json()).toMatchObject(echoed);
});

test('a jar keeps, sends and deletes cookies, and no other jar sees them', async () => {
  const { send, fetch } = await setUp({ redirects: { max: 1 } });
  const inJar = async (jar, path) => (await send(path, { headers: { 'Warmline-Cookie-Jar': jar } })).json().cookies;

  expect(await inJar('shop', '/cookies/set?cart=7&user=ann')).toEqual({ cart: '7', user: 'ann' });
  expect(await inJar('other', '/cookies')).toEqual({});
  expect(await inJar('shop', '/cookies/delete?cart')).toEqual({ user: 'ann' });

  const { body } = await fetch('/cookies/set?cart=8', { options: { cookieJar: 'grpc' } });
  expect(JSON.parse(body).cookies).toEqual({ cart: '8' });
});

test("curl's own redirects and cookies work in prefix form", async () => {
  const { prefixed } = await setUp();
  const answer = await curl(['--location', '--cookie', '', `${prefixed}/cookies/set?cart=7`]);
  expect(JSON.parse(answer).cookies).toEqual({ cart: '7' });
});

test.each(['auth/warm/secret/MD5', 'auth/warm/secret/SHA-256'])('Digest answers %s, twice', async (challenge) => {
  const { send, fetch } = await setUp(digest('secret'));
  expect((await send(`/digest-auth/${challenge}`)).json()).toEqual({ authenticated: true, user: 'warm' });
  expect(await fetch(`/digest-auth/${challenge}`)).toMatchObject({ status: 200 });
});

test("a wrong Digest password ends in the origin's 401", async () => {
  const { send } = await setUp(digest('mistyped'));
  expect(await send('/digest-auth/auth/warm/secret/MD5')).toMatchObject({ status: 401 });
});

test('a query, a form and a multipart body arrive as they were meant', async () => {
  const { fetch } = await setUp();
  const echoOf = async (request) => JSON.parse((await fetch('/anything?first=1', request)).body);
  const fields = [
    { name: 'a b&c', value: 'x=1&y=ü+%' },
    { name: 'tag', value: 'one' },
    { name: 'tag', value: 'two' },
  ];
  const decoded = { 'a b&c': 'x=1&y=ü+%', tag: ['one', 'two'] };

  expect((await echoOf({ query: fields })).args).toEqual({ first: '1', ...decoded });
  expect(await echoOf({ form: { fields } })).toMatchObject({ method: 'POST', form: decoded });

  const parts = [
    { name: 'note', data: Buffer.from('grüß\r\n--dich') },
    { name: 'photo', filename: 'a "b".png', contentType: 'image/png', data: Buffer.from([0xff, 0x00, 0xfe]) },
  ];
  expect(await echoOf({ multipart: { parts } })).toMatchObject({
    form: { note: 'grüß\r\n--dich' },
    files: { photo: 'data:image/png;base64,/wD+' },
  });
});

test.each([
  ['/gzip', 'gzip', { gzipped: true }],
  ['/deflate', 'deflate', { deflated: true }],
  ['/brotli', 'br', { brotli: true }],
])('%s passes untouched by default, and is decoded on request', async (path, coding, content) => {
  const { send, fetch } = await setUp();
  expect((await send(path)).headers['content-encoding']).toBe(coding);

  const decoded = await send(path, { headers: { 'Warmline-Decompress': 'true' } });
  expect(decoded.headers['content-encoding']).toBeUndefined();
  expect(decoded.json()).toMatchObject(content);
  expect(JSON.parse((await fetch(path, { options: { decompress: true } })).body)).toMatchObject(content);
});
