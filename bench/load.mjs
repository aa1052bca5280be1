import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { create, toBinary } from '@bufbuild/protobuf';
import { pathTo, run } from './measure.mjs';

/** `paths` are asked for in turn. With `pauseMs`, each connection waits about that long between requests. */
export async function wrk(port, paths, { scheme = 'http', connections = 64, seconds, pauseMs }) {
  const script = pathTo(pauseMs ? 'wrk-paced.lua' : 'wrk.lua');
  const args = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '-s',
    script,
    `${scheme}://127.0.0.1:${port}`,
    '--',
    pauseMs ?? 0,
    ...paths,
  ];
  const result = JSON.parse((await run('wrk', args)).trim().split('\n').at(-1));
  if (result.errors > 0 || result.bytes < 1024 * result.requests)
    throw new Error(`wrk saw failures: ${JSON.stringify(result)}`);
  return result;
}

export function grpcFrame(schema, message) {
  const bytes = toBinary(schema, create(schema, message));
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(bytes.length, 1);
  return Buffer.concat([prefix, bytes]);
}

export function frameFile(dir, name, frame) {
  writeFileSync(join(dir, name), frame);
  return join(dir, name);
}

/** A failed call is an HTTP 200 too, so the answers must add up to `bytesEach`. */
export async function h2load(port, method, file, bytesEach, args) {
  const headers = ['-H', 'content-type: application/grpc', '-H', 'te: trailers'];
  const output = await run('h2load', [
    ...args,
    ...headers,
    '-d',
    file,
    `http://127.0.0.1:${port}/warmline.v1.GatewayService/${method}`,
  ]);
  const [requests, failed, bytes] = [/(\d+) succeeded/, /(\d+) failed/, /\((\d+)\) data/].map((pattern) =>
    Number(pattern.exec(output)[1]),
  );
  if (requests === 0 || failed > 0 || bytes < bytesEach * requests) throw new Error(`h2load saw failures:\n${output}`);
  return { requests };
}
