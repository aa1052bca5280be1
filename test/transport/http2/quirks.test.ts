import http2 from 'node:http2';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificate } from '../../support/certificates.js';
import { startDaemonFor } from '../../support/daemon.js';
import { serve } from '../../support/origin.js';
import { until } from '../../support/wait.js';
import { block, frame, ok, post, scriptedSite, site } from './site.js';

const { NGHTTP2_HTTP_1_1_REQUIRED } = http2.constants;
const reply = (id, ...fields) => [frame(1, 4, id, block(':status', '200', ...fields)), frame(0, 1, id, 'hello')];

/** An origin that offers both protocols. */
async function dualSite(onRequest, options = {}) {
  const pair = makeCertificate();
  const server = http2.createSecureServer({ ...pair, allowHTTP1: true, ...options }, (request, response) => {
    request.stream?.on('error', () => {});
    onRequest(request, response);
  });
  const origin = await serve(server, 'https');
  return { ...origin, daemon: await startDaemonFor(origin, { tls: { caFile: pair.certFile } }) };
}

test.each([
  ['a blank at its end', 'a=1; ', 'a=1;'],
  ['a tab at its start', '\ta=1', 'a=1'],
  ['only blanks', '  ', ''],
  ['a control byte', 'a\x01b', 'a b'],
  ['a line break', 'a\r\nx-injected: 1', 'a  x-injected: 1'],
  ['a NUL', 'a\0b', 'a b'],
])('a field with %s is mended and counted', async (_, sent, mended) => {
  const { url, daemon } = await scriptedSite((id) => reply(id, 'x-odd', sent, 'x-next', 'kept'));
  const { headers, body } = await daemon.send(url);
  expect([headers['x-odd'], headers['x-next'], headers['x-injected'], body]).toEqual([
    mended,
    'kept',
    undefined,
    'hello',
  ]);
  expect((await daemon.admin('/metrics')).body).toMatch(/responses_repaired.*field_value.* 1/);
});

test('trailers and 1xx responses are mended too, and a field with an invalid name is dropped', async () => {
  const { url, daemon } = await scriptedSite((id) => [
    frame(1, 4, id, block(':status', '103', 'link', '</a> ')),
    frame(1, 0, id, block(':status', '200', 'a b', '1')),
    frame(9, 4, id, block('trailer', 'sum ')),
    frame(0, 0, id, 'hello'),
    frame(1, 5, id, block('sum', '7 ')),
  ]);
  const links = [];
  const write = (request) => request.on('information', ({ headers }) => links.push(headers.link)).end();
  const { trailers, rawHeaders } = await daemon.send(url, { write, headers: { te: 'trailers' } });
  expect([links, trailers, rawHeaders.includes('a b')]).toEqual([['</a>'], { sum: '7' }, false]);
});

test.each(['2 ', '5\x01'])('the untidy length %j never frames the body', async (length) => {
  const { url, daemon } = await scriptedSite((id) => reply(id, 'content-length', length));
  expect((await daemon.send(url)).json().error).toBe('http_protocol_error');
});

test('heartbeats are bounded by their rate', async () => {
  const counts = [200, 20_000];
  const { url, daemon } = await scriptedSite((id) => [
    ...Array(counts.shift()).fill(frame(1, 4, id, block(':status', '102'))),
    ...reply(id),
  ]);
  expect((await daemon.send(url)).body).toBe('hello');
  expect((await daemon.send(url)).json().detail).toContain('1xx');
});

test.each([
  ['a reset', (stream) => stream.close(NGHTTP2_HTTP_1_1_REQUIRED)],
  ['a GOAWAY', (stream) => stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED)],
])('HTTP_1_1_REQUIRED in %s sends a POST over HTTP/1.1, and is remembered', async (_, refuse) => {
  const versions = [];
  const { url, daemon } = await dualSite((request, response) => {
    versions.push(request.httpVersion);
    if (request.stream) setImmediate(refuse, request.stream);
    else request.pipe(response);
  });
  for (let i = 0; i < 2; i++) expect((await daemon.send(url, post)).body).toBe('pay');
  expect(versions).toEqual(['2.0', '1.1', '1.1']);
});

test('POSTs that a GOAWAY with HTTP_1_1_REQUIRED says were begun are not sent again', async () => {
  const requests = [];
  const { url, daemon } = await dualSite((request) => requests.push(request));
  const answers = [daemon.send(url, post), daemon.send(url, post)];
  await until(() => requests.length === 2);
  requests[0].stream.session.goaway(NGHTTP2_HTTP_1_1_REQUIRED);
  for (const answer of answers) expect((await answer).json().delivery).toBe('maybe-sent');
  expect(requests).toHaveLength(2);
});

test.each([
  ['a repeated User-Agent', { headers: { 'user-agent': ['a', 'b'] } }, ['a', 'b']],
  ['a repeated Content-Type', { ...post, headers: { 'content-type': ['a', 'b'] } }, ['a', 'b', 'pay']],
  ['more fields than the origin advises', { headers: { big: 'b'.repeat(5000) } }, ['1.1']],
  ['a GET with a body', { body: 'pay', headers: { 'content-length': 3 } }, ['pay']],
  ['a DELETE with a body', { method: 'DELETE', body: 'pay', headers: { 'content-length': 3 } }, ['pay']],
])('%s reaches an origin that offers both protocols', async (_, options, expected) => {
  const echo = async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    response.end(JSON.stringify([request.httpVersion, ...request.rawHeaders, body]));
  };
  const { url, daemon } = await dualSite(echo, { settings: { maxHeaderListSize: 4096 } });
  expect((await daemon.send(url, options)).json()).toEqual(expect.arrayContaining(expected));
  expect((await daemon.send(url)).json()[0]).toBe('2.0');
});

test('a repeated field in the trailers is carried', async () => {
  const { url, daemon } = await site((stream) =>
    stream.resume().on('trailers', (_headers, _flags, raw) => ok(stream, raw.join())),
  );
  const write = (request) => {
    request.write('a');
    request.addTrailers([
      ['etag', 'x'],
      ['etag', 'y'],
    ]);
    request.end();
  };
  expect((await daemon.send(url, { method: 'POST', write })).body).toMatch(/x.*y/);
});

test('an exception while a request is written costs only that request', async () => {
  const { url, daemon, sockets } = await site((stream) => ok(stream));
  await daemon.send(url);
  const other = http2.connect(url).on('error', () => {});
  const spy = vi.spyOn(Object.getPrototypeOf(other), 'request').mockImplementationOnce(() => {
    throw new TypeError('a bug');
  });
  onTestFinished(() => spy.mockRestore());
  other.destroy();
  expect((await daemon.send(url)).json().error).toBe('proxy_internal_error');
  expect(await daemon.pool(url)).toMatchObject({ active: 0, closed: {} });
  const before = sockets.length;
  expect([(await daemon.send(url)).status, sockets.length]).toEqual([200, before]);
});
