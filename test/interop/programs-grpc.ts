import net from 'node:net';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { serve } from '../support/origin.js';

/** A gRPC server whose methods send back the bytes that they get. */
export function startGrpcOrigin({ cert, key }) {
  const same = (bytes) => bytes;
  const method = (name, requestStream, responseStream) => ({
    ...{ path: `/shop.Cart/${name}`, requestStream, responseStream },
    ...{ requestDeserialize: same, responseSerialize: same },
  });
  const server = new Server();
  server.addService(
    {
      unary: method('Unary', false, false),
      download: method('Download', false, true),
      upload: method('Upload', true, false),
      both: method('Both', true, true),
      fail: method('Fail', false, false),
    },
    {
      unary: ({ request }, done) => done(null, request),
      download: (call) => {
        for (const byte of call.request) call.write(Buffer.of(byte));
        call.end();
      },
      upload: (call, done) => call.toArray().then((parts) => done(null, Buffer.concat(parts))),
      both: (call) => call.pipe(call),
      fail: (_, done) => done({ code: status.NOT_FOUND, details: 'no such cart' }),
    },
  );
  onTestFinished(() => server.forceShutdown());
  const pair = { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) };
  const injector = server.createConnectionInjector(ServerCredentials.createSsl(null, [pair]));
  return serve(net.createServer((socket) => injector.injectConnection(socket)));
}
