import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { Readable, type Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { Metadata, type ServiceError, status } from '@grpc/grpc-js';
import { type FetchResponse, GatewayService, type StreamResponse } from '../../gen/warmline/v1/gateway_pb.js';
import { codeOf, messageOf } from '../../model/failure.js';
import { noDaemonMessage } from '../client/no-daemon.js';
import { readTokenFile } from '../client/token-file.js';
import { connectTo, definitionOf } from './client.js';
import { Progress } from './progress.js';
import { type FetchFlags, type FetchPlan, planOf } from './request.js';
import { waterfall } from './waterfall.js';

const isServiceError = (error: unknown): error is ServiceError => error instanceof Error && 'metadata' in error;

async function* messagesOf({ start, upload }: FetchPlan) {
  yield { part: { case: 'start', value: start } };
  if (!upload) return;
  const progress = new Progress('sent', upload.length, process.stderr.isTTY);
  for await (const chunk of upload.chunks) {
    yield { part: { case: 'data', value: chunk } };
    progress.advance(chunk.length);
  }
  progress.clear();
  yield { part: { case: 'end', value: {} } };
}

function headBytes({ connection, status: code, reason, headers }: FetchResponse): Buffer {
  const lines = headers.flatMap(({ name, content }) => [`${name}: `, content.value ?? '', '\r\n']);
  return Buffer.concat(
    [`${connection?.protocol} ${code} ${reason}\r\n`, ...lines, '\r\n'].map((piece) => Buffer.from(piece)),
  );
}

async function receive(responses: AsyncIterable<StreamResponse>, flags: FetchFlags): Promise<void> {
  let head: FetchResponse | undefined;
  let headAt = 0;
  let progress: Progress | undefined;
  let out: Writable = process.stdout;
  try {
    for await (const { part } of responses) {
      if (part.case === 'start') {
        head = part.value;
        headAt = performance.now();
        // Opened only now, so that a request that fails leaves an existing file alone.
        if (flags.output && flags.output !== '-') out = createWriteStream(flags.output);
        out.on('error', () => {});
        const length = head.headers.find(({ name }) => name.toLowerCase() === 'content-length')?.content.value;
        progress = new Progress(
          'received',
          Number(length) || undefined,
          process.stderr.isTTY && (out !== process.stdout || !process.stdout.isTTY),
        );
        if (flags.include) out.write(headBytes(head));
      } else if (part.case === 'data') {
        progress?.advance(part.value.length);
        if (out.errored) throw out.errored;
        if (!out.write(part.value)) await once(out, 'drain');
      }
    }
  } finally {
    progress?.clear();
    if (out !== process.stdout) await finished(out.end());
  }
  if (flags.timing && head?.connection)
    process.stderr.write(`\n${waterfall(head.connection, performance.now() - headAt)}`);
}

function complain(message: string, exitCode: number): number {
  process.stderr.write(`${message}\n`);
  return exitCode;
}

function reportFailure(error: unknown, address: string): number {
  if (codeOf(error) === 'EPIPE') return 0;
  if (!isServiceError(error)) return complain(messageOf(error), 1);
  const [type] = error.metadata.get('warmline-error');
  const [delivery = 'maybe-sent'] = error.metadata.get('warmline-delivery');
  if (type === undefined && error.details.startsWith('No connection established'))
    return complain(noDaemonMessage(address), 1);
  return complain(
    `${error.details} (${type ?? status[error.code]}, ${delivery})`,
    error.code === status.INVALID_ARGUMENT ? 2 : 1,
  );
}

/** Any answer from the origin, a 500 included, is exit code 0. */
export async function fetchCommand(url: string, flags: FetchFlags): Promise<number> {
  const metadata = new Metadata();
  let plan: FetchPlan;
  try {
    plan = planOf(url, flags);
    if (flags.tokenFile) metadata.set('authorization', `Bearer ${readTokenFile(flags.tokenFile)}`);
  } catch (error) {
    return complain(messageOf(error), 2);
  }
  const client = connectTo(flags.grpc);
  const { path, serialize, deserialize } = definitionOf(GatewayService.method.stream);
  const call = client.makeBidiStreamRequest(path, serialize, deserialize, metadata);
  const messages = Readable.from(messagesOf(plan), { highWaterMark: 1 });
  messages.on('error', (error) => call.destroy(error)).pipe(call as Writable);
  try {
    await receive(call, flags);
    return 0;
  } catch (error) {
    return reportFailure(error, flags.grpc);
  } finally {
    messages.destroy();
    call.on('error', () => {}).cancel();
    client.close();
  }
}
