// Usage: node fetch.mjs URL
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

const proto = fileURLToPath(new URL('../../proto/warmline/v1/gateway.proto', import.meta.url));
const { GatewayService } = grpc.loadPackageDefinition(loadSync(proto, { defaults: true })).warmline.v1;

// Keep one client for the life of the process.
const target = process.env.WARMLINE_GRPC_TARGET ?? '127.0.0.1:7231';
const client = new GatewayService(target, grpc.credentials.createInsecure());

// Read the token for each call: the kubelet rotates it.
const metadata = new grpc.Metadata();
const tokenFile = process.env.WARMLINE_TOKEN_FILE;
if (tokenFile) metadata.set('authorization', `Bearer ${readFileSync(tokenFile, 'utf8').trim()}`);

client.fetch({ url: process.argv[2] }, metadata, { deadline: Date.now() + 30_000 }, (error, response) => {
  client.close();
  if (error) {
    // After not-sent, any request is safe to send again. No verdict means maybe-sent.
    const [delivery = 'maybe-sent'] = error.metadata.get('warmline-delivery');
    console.error(`failed, ${delivery}: ${error.details}`);
    process.exitCode = 1;
    return;
  }
  console.error(`${response.status} ${response.connection.warm ? 'warm' : 'cold'}`);
  process.stdout.write(response.body);
});
