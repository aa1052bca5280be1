import { execFile } from 'node:child_process';
import { once } from 'node:events';
import http2 from 'node:http2';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serve, startRawOrigin } from '../../support/origin.js';
import { HOST, http2Request, startTerminating } from '../../support/tunnels.js';
import { until } from '../../support/wait.js';

const { NGHTTP2_CANCEL, NGHTTP2_FLAG_END_STREAM, NGHTTP2_NO_ERROR } = http2.constants;
const GRPC = { method: 'POST', headers: { 'content-type': 'application/grpc', te: 'trailers' } };
const onStream = (handler) => ({
  start: (pair) =>
    serve(http2.createSecureServer(pair).on('stream', (stream) => handler(stream.on('error', () => {})))),
});

test("a stream's cancel, or its cut, leaves its neighbours alone", async () => {
  const held = {};
  const daemon = await startTerminating(({ url }, response) => {
    held[url] = response;
    response.write('a');
  });
  const session = await daemon.session();
  const [kept, cut] = ['/kept', '/cut'].map((path) => http2Request(session, path));
  await http2Request(session, '/cancelled', { onResponse: (stream) => stream.close(NGHTTP2_CANCEL) });
  await until(() => held['/cancelled'].destroyed && held['/kept'] && held['/cut']);
  held['/cut'].destroy();
  expect((await cut).complete).toBe(false);
  held['/kept'].end('b');
  expect(await kept).toMatchObject({ body: 'ab', complete: true });
});

test.each([NGHTTP2_CANCEL, NGHTTP2_NO_ERROR])(
  'an upload that is reset with code %i never passes for whole',
  async (code) => {
    const daemon = await startTerminating((request) => request.resume(), { origin: { streaming: true } });
    // With trailers to wait for, Node's client sends no END_STREAM before its reset.
    const stream = (await daemon.session())
      .request({ ':method': 'POST' }, { waitForTrailers: true })
      .on('error', () => {});
    stream.on('wantTrailers', () => {}).write('half');
    await until(() => daemon.origin.requests.length);
    stream.close(code);
    await until(() => daemon.origin.sockets[0].destroyed);
    expect(daemon.origin.requests[0].complete).toBe(false);
  },
);

test.skipIf(process.version.startsWith('v20.'))('thousands of cancels do not close the connection', async () => {
  const daemon = await startTerminating(({ url }, response) => url === '/' && response.end('ok'), {
    origin: { h2: true },
  });
  const session = await daemon.session();
  for (let round = 0; round < 15; round++) {
    const streams = Array.from({ length: 100 }, () =>
      session.request({ ':path': '/x', 'warmline-oops': '1' }, { endStream: false }),
    );
    await Promise.all(
      streams.map((stream) =>
        once(stream, 'response')
          .then(() => stream.destroy(new Error('cancel')))
          .then(() => stream.on('error', () => {})),
      ),
    );
  }
  expect((await http2Request(session, '/')).body).toBe('ok');
});

test('cookies reach an HTTP/1.1 origin on one line, and request trailers reach it too', async () => {
  const daemon = await startTerminating();
  const write = (stream) => stream.on('wantTrailers', () => stream.sendTrailers({ sum: '1' })).end('x');
  await http2Request(await daemon.session(), '/', {
    method: 'PUT',
    headers: { cookie: ['a=1', 'b=2'] },
    write,
    waitForTrailers: true,
  });
  const [{ headersDistinct, trailers }] = daemon.origin.requests;
  expect([headersDistinct.cookie, trailers]).toEqual([['a=1; b=2'], { sum: '1' }]);
});

test.each([
  [
    'GET',
    '200 OK\r\nContent-Type: a/b\r\nContent-Type: a/b\r\nETag: "1"\r\nETag: "2"\r\nContent-Length: 0',
    { status: 200, headers: { 'content-type': 'a/b', etag: '"1"' } },
  ],
  ['HEAD', '200 OK\r\nContent-Length: 5', { status: 200, body: '', headers: { 'content-length': '5' } }],
  ['GET', '304 Same\r\nHTTP2-Settings: x', { status: 304 }],
  ['GET', '999 No\r\nContent-Length: 0', { status: 502, body: expect.stringContaining('status 999') }],
])('%s answered with %j arrives as HTTP/2 allows', async (method, head, expected) => {
  const daemon = await startTerminating(null, {
    start: (tls) => startRawOrigin(() => `HTTP/1.1 ${head}\r\n\r\n`, { tls }),
  });
  expect(await daemon.over['HTTP/2']('/', { method })).toMatchObject({ ...expected, complete: true });
});

describe('gRPC', () => {
  test('a status that comes in the head ends the stream with it', async () => {
    const head = { 'content-type': 'application/grpc', 'grpc-status': '5' };
    const daemon = await startTerminating(
      null,
      onStream((stream) => stream.respond(head, { endStream: true })),
    );
    const answer = await daemon.over['HTTP/2']('/a.B/C', { ...GRPC, body: 'x' });
    expect([answer.headers['grpc-status'], answer.flags & NGHTTP2_FLAG_END_STREAM]).toEqual(['5', 1]);
  });

  test('a call that is cut gets its verdict in the trailers', async () => {
    const daemon = await startTerminating(
      null,
      onStream((stream) => stream.respond({ 'content-type': 'application/grpc' })),
    );
    const onResponse = () => daemon.origin.sockets[0].destroy();
    const { trailers } = await daemon.over['HTTP/2']('/a.B/C', { ...GRPC, body: 'x', onResponse });
    expect(trailers).toMatchObject({ 'grpc-status': '10', 'warmline-delivery': 'response-started' });
  });

  test('the four kinds of call pass between a real client and server, on one connection', async () => {
    const bytes = (value) => Buffer.from(value);
    const method = (name, requestStream, responseStream) => [
      name,
      {
        path: `/t.T/${name}`,
        requestStream,
        responseStream,
        requestSerialize: bytes,
        responseSerialize: bytes,
        requestDeserialize: String,
        responseDeserialize: String,
      },
    ];
    const service = Object.fromEntries([
      method('one', false, false),
      method('up', true, false),
      method('down', false, true),
      method('both', true, true),
    ]);
    const server = new grpc.Server();
    onTestFinished(() => server.forceShutdown());
    server.addService(service, {
      one: ({ request }, done) =>
        request === 'no' ? done({ code: grpc.status.NOT_FOUND, details: 'nothing' }) : done(null, request),
      up: async (call, done) => done(null, (await call.toArray()).join('+')),
      down: (call) => [...call.request].map((letter) => call.write(letter)) && call.end(),
      both: (call) => call.on('data', (text) => (text === 'bye' ? call.end() : call.write(text))),
    });
    const start = ({ cert, key }) => {
      const credentials = grpc.ServerCredentials.createSsl(null, [
        { cert_chain: bytes(cert), private_key: bytes(key) },
      ]);
      return new Promise((resolve) =>
        server.bindAsync('127.0.0.1:0', credentials, (_error, port) => resolve({ port })),
      );
    };
    const daemon = await startTerminating(null, { start });
    const Client = grpc.makeGenericClientConstructor(service, 'T');
    const client = new Client(
      `127.0.0.1:${daemon.ports.terminate}`,
      grpc.credentials.createSsl(bytes(daemon.ca.cert)),
      {
        'grpc.http_connect_target': `dns:${HOST}:443`,
        'grpc.default_authority': HOST,
        'grpc.enable_http_proxy': 0,
      },
    );
    onTestFinished(() => client.close());
    const result = (call) => new Promise((resolve) => call((error, value) => resolve(error?.details ?? value)));

    expect(await result((done) => client.one('a', done))).toBe('a');
    expect(await result((done) => client.one('no', done))).toBe('nothing');
    const upload = (done) => {
      const call = client.up(done);
      call.write('a');
      call.end('b');
    };
    expect(await result(upload)).toBe('a+b');
    expect(await client.down('abc').toArray()).toEqual(['a', 'b', 'c']);
    const both = client.both();
    for (const text of ['one', 'two']) {
      both.write(text);
      expect(await once(both, 'data')).toEqual([text]);
    }
    both.write('bye');
    expect((await once(both, 'status'))[0].code).toBe(grpc.status.OK);
    expect(await daemon.pool(`https://${HOST}`)).toMatchObject({ requests: 5, warmRequests: 4 });
  });
});

test.skipIf(Number.parseInt(process.versions.node, 10) < 24)(
  'a field that ends in a blank is trimmed, not lost',
  async () => {
    const daemon = await startTerminating(({ headers }, response) => response.end(headers['if-match']));
    const through = ['-qsk', '--http2', '--noproxy', '', '-x', `127.0.0.1:${daemon.ports.terminate}`];
    const { stdout } = await promisify(execFile)('curl', [...through, '-H', 'If-Match: "v1" ', `https://${HOST}/`]);
    expect(stdout).toBe('"v1"');
  },
);

test('a 205 with a body is still a valid response', async () => {
  const start = (tls) => startRawOrigin(() => 'HTTP/1.1 205 Reset Content\r\nContent-Length: 3\r\n\r\nabc', { tls });
  const daemon = await startTerminating(null, { start });
  expect(await http2Request(await daemon.session(), '/')).toMatchObject({ status: 205, complete: true });
});
