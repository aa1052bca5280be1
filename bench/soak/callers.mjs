import http from 'node:http';
import { crc32 } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { connectTo, definitionOf } from '../../dist/cli/fetch/client.js';
import { GatewayService } from '../../dist/gen/warmline/v1/gateway_pb.js';

const [FETCH, STREAM] = [GatewayService.method.fetch, GatewayService.method.stream].map(definitionOf);

const headersOf = (body) => [{ name: 'x-checksum', content: { case: 'value', value: String(crc32(body ?? '')) } }];
const idIn = ({ headers }) => headers.find(({ name }) => name === 'x-id')?.content.value;
const halves = (body) => [body.subarray(0, body.length >> 1), body.subarray(body.length >> 1)];

function verdictOf({ code, metadata, details }) {
  const [[error], [delivery]] = ['warmline-error', 'warmline-delivery'].map((name) => metadata.get(name));
  return error ? { error, delivery, saidUnavailable: code === status.UNAVAILABLE } : { lost: details };
}

/**
 * Each way to send takes `{ url, method, body, cutUpload }` and `done`, and returns a function that cancels. `done`
 * gets an answer `{ status, id, body }`, a verdict `{ error, delivery }`, `{ cut }` or `{ lost }`.
 */
export function callersOf(ports) {
  const agent = new http.Agent({ keepAlive: true });
  const client = connectTo(`127.0.0.1:${ports.grpc}`);

  const overHttp =
    (chunked) =>
    ({ url, method, body, cutUpload }, done) => {
      const headers = { 'x-checksum': crc32(body ?? '') };
      const request = http.request({
        host: '127.0.0.1',
        port: ports.http,
        path: chunked ? `/${url}` : url,
        method,
        headers,
        agent,
      });
      request.on('error', (error) => request.res || done({ lost: error.message }));
      request.on('response', (response) => {
        const chunks = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
        response.on('close', () => {
          if (!response.complete) done({ cut: true });
          else if (response.headers['warmline-delivery']) done(JSON.parse(Buffer.concat(chunks)));
          else done({ status: response.statusCode, id: response.headers['x-id'], body: Buffer.concat(chunks) });
        });
      });
      if (body && chunked) request.write(halves(body)[0], () => cutUpload || request.end(halves(body)[1]));
      else request.end(body);
      return () => request.destroy();
    };

  const fetch = ({ url, method, body }, done) => {
    const message = { url, method, headers: headersOf(body), body: body && { case: 'data', value: body } };
    const call = client.makeUnaryRequest(FETCH.path, FETCH.serialize, FETCH.deserialize, message, (error, answer) =>
      done(error ? verdictOf(error) : { status: answer.status, id: idIn(answer), body: answer.body }),
    );
    return () => call.cancel();
  };

  const stream = ({ url, method, body, cutUpload }, done) => {
    const call = client.makeBidiStreamRequest(STREAM.path, STREAM.serialize, STREAM.deserialize);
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
    client.close();
  };
  return { proxyForm: overHttp(false), prefixForm: overHttp(true), fetch, stream, close };
}
