import { parentPort, workerData } from 'node:worker_threads';
import { core } from '@opentelemetry/sdk-node';
import type { Log } from '../../model/log.js';
import { normaliseEnvironment } from '../export/environment.js';
import type { ExportThreadData, FromExportThread, MetricSlice, ToExportThread } from '../export/messages.js';
import { RepeatLog } from '../logs/repeats.js';
import type { FinishedSpan } from '../tracing/span.js';
import { startSdk } from './sdk.js';

// The export thread starts here. Its `process.env` and `process.argv` are copies of its own.

const { exporters, version, argv, unreadSpans }: ExportThreadData = workerData;
const send = (message: FromExportThread) => parentPort?.postMessage(message);
const logAt = (level: keyof Log) => (facts: Record<string, unknown>, text: string) =>
  send({ kind: 'log', level, facts, text });
const log: Log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };
const repeats = new RepeatLog(log);
const collections: ((slices: readonly MetricSlice[]) => void)[] = [];

function collect(): Promise<readonly MetricSlice[]> {
  send({ kind: 'collect' });
  return new Promise((resolve) => collections.push(resolve));
}

process.argv = argv;
normaliseEnvironment();
const sdk = startSdk({ exporters, log, repeats, version, collect });
// An exporter's fault must not end all later exports.
process.on('uncaughtException', core.globalErrorHandler);

async function shutdown(): Promise<void> {
  await sdk.shutdown();
  repeats.flush();
  // What a console exporter wrote must reach the serving thread before this one is ended.
  process.stdout.write('', () => send({ kind: 'flushed' }));
}

parentPort?.on('message', (message: ToExportThread) => {
  if (message.kind === 'metrics') collections.shift()?.(message.slices);
  else if (message.kind === 'shutdown') void shutdown();
  else {
    const spans: FinishedSpan[] = JSON.parse(message.json);
    Atomics.sub(unreadSpans, 0, spans.length);
    for (const span of spans) sdk.writer.write(span, message.epochOffsetMs);
  }
});
send({ kind: 'started' });
