import http2 from 'node:http2';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import { firstValue, toFieldBytes } from '../../src/model/fields.js';
import { makeCertificate } from '../support/certificates.js';
import { tempFile } from '../support/files.js';
import { serve, startOrigin } from '../support/origin.js';
import { EVERY_GATEWAY, startBoth } from './support.js';

const { NGHTTP2_HTTP_1_1_REQUIRED } = http2.constants;
const [DATA, HEADERS, SETTINGS] = [0, 1, 4];

const bothProtocols = (answer) => (pair) => startOrigin(answer, { tls: pair, h2: true, allowHTTP1: true });

function frame(type, flags, streamId, payload = '') {
  const head = Buffer.of(0, 0, payload.length, type, flags, 0, 0, 0, streamId);
  return Buffer.concat([head, Buffer.from(payload, 'latin1')]);
}

/** Answers the first stream with `fields` as they are, which Node's own server would not send. */
const sendingFields = (fields) => (pair) => {
  const sized = (text) => String.fromCharCode(text.length) + text;
  const block = fields.map(([name, value]) => `\0${sized(name)}${sized(value)}`).join('');
  const server = tls.createServer({ ...pair, ALPNProtocols: ['h2'] }, (socket) => {
    let received = Buffer.alloc(0);
    let at = 24;
    socket.on('error', () => {}).write(frame(SETTINGS, 0, 0));
    socket.on('data', (bytes) => {
      received = Buffer.concat([received, bytes]);
      for (; at + 9 <= received.length; at += 9 + received.readUIntBE(at, 3)) {
        if (received[at + 3] === HEADERS)
          socket.write(Buffer.concat([frame(HEADERS, 4, 1, block), frame(DATA, 1, 1, 'ok')]));
      }
    });
  });
  return serve(server, 'https');
};

describe.each(EVERY_GATEWAY)('through %s', (_, send) => {
  test('a POST that meets HTTP_1_1_REQUIRED goes over HTTP/1.1, as does the next request', async () => {
    const { origin, daemon } = await startBoth(
      bothProtocols(({ stream, body }, response) =>
        stream ? stream.close(NGHTTP2_HTTP_1_1_REQUIRED) : response.end(body),
      ),
    );
    for (const body of ['first', 'second'])
      expect(await send(daemon, `${origin.url}/`, { method: 'POST', body })).toMatchObject({ status: 200, body });
    expect(origin.requests.map(({ httpVersion }) => httpVersion)).toEqual(['2.0', '1.1', '1.1']);
  });

  test('a burst is served whole by an HTTP/2 origin that takes three requests on a connection', async () => {
    const { origin, daemon } = await startBoth(
      bothProtocols(({ stream }, response) => {
        if (stream.id === 5) stream.session.goaway(0, 5);
        if (stream.id <= 5) setTimeout(() => response.end('ok'), 50);
      }),
    );
    const answers = await Promise.all(Array.from({ length: 16 }, () => send(daemon, `${origin.url}/`)));
    expect(answers.filter(({ body }) => body !== 'ok')).toEqual([]);
  });

  test('an HTTP/2 field whose value ends in a blank is not lost in silence', async () => {
    const { origin, daemon } = await startBoth(
      sendingFields([
        [':status', '200'],
        ['x-kind', 'plain '],
      ]),
    );
    const { fields, error } = await send(daemon, `${origin.url}/`);
    expect(['plain', 'http_protocol_error']).toContain(error ?? firstValue(fields, 'x-kind'));
  });

  test('a certificate file that holds its key too is shown, and tls.maxVersion holds', async () => {
    const client = makeCertificate(['client.test']);
    const answer = ({ socket }, response) =>
      response.end(`${socket.getPeerCertificate().subjectaltname} ${socket.getProtocol()}`);
    const { origin, daemon } = await startBoth(
      (pair) => startOrigin(answer, { tls: pair, requestCert: true, rejectUnauthorized: false }),
      { tls: { certFile: tempFile(`# The key.\n${client.key}${client.cert}`), maxVersion: '1.2' } },
    );
    expect(await send(daemon, `${origin.url}/`)).toMatchObject({ body: 'DNS:client.test TLSv1.2' });
  });

  test('a Location with non-ASCII text is followed', async () => {
    // These full-width digits are the host 127.0.0.1, once it is in ASCII.
    const location = (port) => toFieldBytes(`https://１２７.０.０.１:${port}/ü?ü`);
    const answer = ({ url, socket }, response) =>
      url === '/' ? response.writeHead(302, { location: location(socket.localPort) }).end() : response.end(url);
    const { origin, daemon } = await startBoth((pair) => startOrigin(answer, { tls: pair }), { redirects: { max: 1 } });
    expect(await send(daemon, `${origin.url}/`)).toMatchObject({ status: 200, body: '/%C3%BC?%C3%BC' });
  });
});

// Node's HTTP/2 client cannot send this request either, so the caller in an HTTP/2 tunnel is left out.
test.each(EVERY_GATEWAY.slice(0, -1))(
  'a request that only HTTP/1.1 can carry gets there through %s',
  async (_, send) => {
    const { origin, daemon } = await startBoth(
      bothProtocols(({ rawHeaders }, response) => response.end(rawHeaders.join())),
    );
    const { body } = await send(daemon, `${origin.url}/`, { headers: { 'user-agent': ['a', 'b'] } });
    expect(body).toMatch(/user-agent,a,(user-agent,| )b/);
  },
);
