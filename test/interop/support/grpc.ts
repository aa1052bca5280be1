import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { onTestFinished } from 'vitest';

const definition = loadSync('proto/warmline/v1/gateway.proto', { defaults: true });
const { GatewayService } = grpc.loadPackageDefinition(definition).warmline.v1;

/** `Fetch` from a client that knows only the .proto file. */
export function grpcFetcher(port) {
  const client = new GatewayService(`127.0.0.1:${port}`, grpc.credentials.createInsecure());
  onTestFinished(() => client.close());
  return promisify(client.fetch.bind(client));
}
