import { Metadata } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { connectTo, definitionOf } from '../../src/cli/fetch/client.js';
import { GatewayService } from '../../src/gen/warmline/v1/gateway_pb.js';

export const header = (name, value) => ({ name, content: { case: 'value', value } });

export const verdictOf = (error) => ({
  code: error.code,
  detail: error.details,
  error: error.metadata?.get('warmline-error')[0],
  delivery: error.metadata?.get('warmline-delivery')[0],
});

/** A gRPC client on a connection of its own. */
export function grpcClient(at) {
  const client = connectTo(typeof at === 'number' ? `127.0.0.1:${at}` : `unix:${at}`);
  onTestFinished(() => client.close());
  const metadataOf = (token) => Metadata.fromHttp2Headers(token ? { authorization: `Bearer ${token}` } : {});
  const unary =
    (method) =>
    (message, { token, signal, ...options } = {}) =>
      new Promise((resolve, reject) => {
        const { path, serialize, deserialize } = definitionOf(method);
        const done = (error, response) => (error ? reject(error) : resolve(response));
        const call = client.makeUnaryRequest(path, serialize, deserialize, message, metadataOf(token), options, done);
        signal?.addEventListener('abort', () => call.cancel());
      });
  return {
    client,
    fetch: unary(GatewayService.method.fetch),
    warm: unary(GatewayService.method.warm),
    /** `call.parts` collects what comes back, and `call.outcome` resolves to the verdict. */
    stream(start, { collect = true } = {}) {
      const { path, serialize, deserialize } = definitionOf(GatewayService.method.stream);
      const call = client.makeBidiStreamRequest(path, serialize, deserialize, metadataOf());
      call.parts = [];
      call.send = (kind, value) => call.write({ part: { case: kind, value } });
      call.text = () =>
        Buffer.concat(call.parts.flatMap((part) => (part.case === 'data' ? [part.value] : []))).toString();
      if (collect) call.on('data', ({ part }) => call.parts.push(part));
      call.outcome = new Promise((resolve) => {
        call.on('error', (error) => resolve(verdictOf(error))).on('end', () => resolve({ code: 0 }));
      });
      if (start) call.send('start', start);
      return call;
    },
  };
}
