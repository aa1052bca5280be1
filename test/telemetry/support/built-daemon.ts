import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Client, credentials, Metadata } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { FetchRequestSchema, FetchResponseSchema } from '../../../src/gen/warmline/v1/gateway_pb.js';
import { httpRequest } from '../../support/client.js';
import { tempDir, tempFile } from '../../support/files.js';
import { until } from '../../support/wait.js';

export const built = (path) => fileURLToPath(new URL(`../../../dist/${path}`, import.meta.url));

/** Node with only `env` for an environment. `output` gathers what it writes, and `exited` gives its exit code. */
export function runNode(args, env = {}) {
  const child = spawn(process.execPath, args, { env });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, output, exited: once(child, 'close').then(([code]) => code) };
}

/** One Fetch call to `address`. Resolves to the response or the error. */
export function grpcFetch(address, request, fields = {}) {
  const client = new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const encode = (message) => Buffer.from(toBinary(FetchRequestSchema, create(FetchRequestSchema, message)));
  const decode = (bytes) => fromBinary(FetchResponseSchema, bytes);
  return new Promise((resolve) => {
    const metadata = Metadata.fromHttp2Headers(fields);
    client.makeUnaryRequest(
      '/warmline.v1.GatewayService/Fetch',
      encode,
      decode,
      request,
      metadata,
      (error, response) => {
        client.close();
        resolve(error ?? response);
      },
    );
  });
}

/** The built daemon in a process of its own, since the SDK reads `process.env` and registers itself globally. */
export async function startBuiltDaemon(env = {}, config = {}) {
  const dir = tempDir();
  const sockets = Object.fromEntries(['http', 'grpc', 'admin'].map((name) => [name, join(dir, name)]));
  const listen = Object.fromEntries(Object.entries(sockets).map(([name, path]) => [name, `unix:${path}`]));
  const file = tempFile(JSON.stringify({ ...config, listen: { ...listen, ...config.listen } }), 'warmline.yaml');
  const { child, output, exited } = runNode([built('cli/main.js'), 'serve', '--config', file], env);
  const admin = (path) => httpRequest(sockets.admin, path);
  await until(async () => {
    if (child.exitCode !== null) throw new Error(output.stdout + output.stderr);
    return (await admin('/readyz').catch(() => undefined))?.status === 200;
  }, 20_000);
  return {
    admin,
    child,
    output,
    send: (url, options) => httpRequest(sockets.http, url, options),
    fetch: (request, metadata) => grpcFetch(listen.grpc, request, metadata),
    logs: () =>
      output.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    stop: () => child.kill('SIGTERM') && exited,
  };
}
