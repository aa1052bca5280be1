import { connect } from 'node:http2';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { onTestFinished } from 'vitest';
import { FetchRequestSchema, FetchResponseSchema, StreamRequestSchema } from '../../src/gen/warmline/v1/gateway_pb.js';

export function frame(bytes, { compressed = false, length = bytes.length } = {}) {
  const prefix = Buffer.of(compressed ? 1 : 0, 0, 0, 0, 0);
  prefix.writeUInt32BE(length, 1);
  return Buffer.concat([prefix, bytes]);
}

export const fetchBytes = (message) => toBinary(FetchRequestSchema, create(FetchRequestSchema, message));

export const fetchFrame = (message) => frame(fetchBytes(message));

export const streamFrame = (kind, value) =>
  frame(toBinary(StreamRequestSchema, create(StreamRequestSchema, { part: { case: kind, value } })));

/** gRPC on plain HTTP/2, for what a library would not do. A call's `outcome` needs it to be read: see `reads`. */
export function rawChannel(port, token) {
  const session = connect(`http://127.0.0.1:${port}`, { maxSessionMemory: 4096 }).on('error', () => {});
  onTestFinished(() => session.destroy());
  function call(method, bytes, { reads = true, ends = true, headers } = {}) {
    const stream = session.request({
      ':method': 'POST',
      ':path': `/warmline.v1.GatewayService/${method}`,
      'content-type': 'application/grpc',
      ...(token && { authorization: `Bearer ${token}` }),
      ...headers,
    });
    const chunks = [];
    stream.readAll = () => stream.on('data', (chunk) => chunks.push(chunk));
    stream.outcome = new Promise((resolve) => {
      let trailers = {};
      const settle = () =>
        resolve({
          code: Number(trailers['grpc-status']),
          detail: decodeURI(trailers['grpc-message'] ?? ''),
          error: trailers['warmline-error'],
          delivery: trailers['warmline-delivery'],
          trailers,
          response: () => fromBinary(FetchResponseSchema, Buffer.concat(chunks).subarray(5)),
        });
      for (const event of ['response', 'trailers']) stream.on(event, (fields) => (trailers = fields));
      stream
        .on('error', () => {})
        .on('end', settle)
        .on('close', settle);
    });
    if (bytes) stream.write(bytes);
    if (ends) stream.end();
    if (reads) stream.readAll();
    return stream;
  }
  return { session, call };
}
