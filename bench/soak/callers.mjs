import http from 'node:http';
import http2 from 'node:http2';
import { crc32 } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { connectTo, definitionOf } from '../../dist/cli/fetch/client.js';
import { GatewayService } from '../../dist/gen/warmline/v1/gateway_pb.js';
import { Tunnels } from './tunnels.mjs';

const [FETCH, STREAM] = [GatewayService.method.fetch, GatewayService.method.stream].map(definitionOf);

const headersOf = (body) => [{ name: 'x-checksum', content: { case: 'value', value: String(crc32(body ?? '')) } }];
const idIn = ({ headers }) => headers.find(({ name }) => name === 'x-id')?.content.value;
const halves = (body) => [body.subarray(0, body.length >> 1), body.subarray(body.length >> 1)];

function verdictOf({ code, metadata, details }) {
  const [[error], [delivery]] = ['warmline-error', 'warmline-delivery'].map((name) => metadata.get(name));
  return error ? { error, delivery, saidUnavailable: code === status.UNAVAILABLE } : { lost: details };
}

const ignore = () => {};

function outcomeOf(status, headers, chunks) {
  const body = Buffer.concat(chunks);
  return headers['warmline-delivery'] ? JSON.parse(body) : { status, id: headers['x-id'], body };
}

function sendOnStream(session, path, { method, body, cutUpload }, done) {
  const headers = { ':method': method, ':path': path, 'x-checksum': crc32(body ?? '') };
  // Without `waitForTrailers`, Node may end a cancelled upload as if it were whole.
  const stream = session.request(headers, { endStream: !body, waitForTrailers: Boolean(body) });
  const chunks = [];
  let head;
  stream
    .on('error', ignore)
    .on('wantTrailers', () => stream.closed || stream.sendTrailers({}))
    .on('response', (fields) => {
      head = fields;
    })
    .on('data', (chunk) => chunks.push(chunk))
    // Node ends a cancelled stream too, but only once it has a code.
    .on('end', () => head && !stream.rstCode && done(outcomeOf(head[':status'], head, chunks)))
    .on('close', () => done(head ? { cut: true } : { lost: `reset with code ${stream.rstCode}` }));
  if (body) stream.write(halves(body)[0], () => cutUpload || stream.writableEnded || stream.end(halves(body)[1]));
  return stream;
}

/**
 * Each way to send takes `{ url, method, body, cutUpload }` and `done`, and returns a function that cancels. `done`
 * gets an answer `{ status, id, body }`, a verdict `{ error, delivery }`, `{ cut }` or `{ lost }`.
 */
export function callersOf(ports, { ca, channels = 1 } = {}) {
  const agent = new http.Agent({ keepAlive: true });
  const tunnels = new Tunnels(ports.terminate, ca);
  const clients = Array.from({ length: channels }, () => connectTo(`127.0.0.1:${ports.grpc}`));
  let calls = 0;
  const nextClient = () => clients[calls++ % channels];

  const overHttp1 =
    (chunked, placeOf) =>
    ({ url, method, body, cutUpload }, done) => {
      const request = http.request({ ...placeOf(url), method, headers: { 'x-checksum': crc32(body ?? '') } });
      request.on('error', (error) => request.res || done({ lost: error.message }));
      request.on('response', (response) => {
        const chunks = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
        response.on('close', () =>
          done(response.complete ? outcomeOf(response.statusCode, response.headers, chunks) : { cut: true }),
        );
      });
      if (body && chunked) request.write(halves(body)[0], () => cutUpload || request.end(halves(body)[1]));
      else request.end(body);
      // Node would keep the connection of a request that never had it, and a tunnel that stays silent turns opaque.
      return () => (request.socket ? request.destroy() : request.once('socket', () => request.destroy()));
    };
  const atGateway = (path) => ({ host: '127.0.0.1', port: ports.http, path, agent });
  const inTunnel = (text) => {
    const url = new URL(text);
    return { host: url.hostname, port: url.port, path: url.pathname, agent: tunnels.agentFor(url) };
  };
  const tunnelHttp1 = (request, done) => overHttp1(request.body?.length % 2 === 1, inTunnel)(request, done);

  const tunnelHttp2 = (request, done) => {
    const url = new URL(request.url);
    if (url.protocol === 'http:') return tunnelHttp1(request, done);
    const opening = tunnels.sessionFor(url).then((session) => sendOnStream(session, url.pathname, request, done));
    opening.catch((error) => done({ lost: error.message }));
    return () => opening.then((opened) => opened.close(http2.constants.NGHTTP2_CANCEL), ignore);
  };

  const fetch = ({ url, method, body }, done) => {
    const message = { url, method, headers: headersOf(body), body: body && { case: 'data', value: body } };
    const call = nextClient().makeUnaryRequest(
      FETCH.path,
      FETCH.serialize,
      FETCH.deserialize,
      message,
      (error, answer) =>
        done(error ? verdictOf(error) : { status: answer.status, id: idIn(answer), body: answer.body }),
    );
    return () => call.cancel();
  };

  const stream = ({ url, method, body, cutUpload }, done) => {
    const call = nextClient().makeBidiStreamRequest(STREAM.path, STREAM.serialize, STREAM.deserialize);
    const parts = [];
    const send = (kind, value) => call.write({ part: { case: kind, value } });
    call.on('data', ({ part }) => parts.push(part)).on('error', (error) => done(verdictOf(error)));
    call.on('end', () => {
      const [start, ...rest] = parts.map(({ value }) => value);
      done(
        parts.at(-1)?.case === 'end'
          ? { status: start.status, id: idIn(start), body: Buffer.concat(rest.slice(0, -1)) }
          : { lost: 'OK without end' },
      );
    });
    send('start', { url, method, headers: headersOf(body), body: body && { case: 'streamed', value: {} } });
    if (body) for (const half of halves(body).slice(0, cutUpload ? 1 : 2)) send('data', half);
    if (body && !cutUpload) send('end', {});
    call.end();
    return () => call.cancel();
  };

  const close = () => {
    agent.destroy();
    tunnels.close();
    for (const client of clients) client.close();
  };
  const proxyForm = overHttp1(false, atGateway);
  const prefixForm = overHttp1(true, (url) => atGateway(`/${url}`));
  return { proxyForm, prefixForm, tunnelHttp1, tunnelHttp2, fetch, stream, close };
}
