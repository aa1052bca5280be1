import { Worker } from 'node:worker_threads';
import { messageOf } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import type { Clock } from '../../runtime/clock.js';
import type { RepeatLog } from '../logs/repeats.js';
import type { Series } from '../metrics/series.js';
import { slicesOf } from '../metrics/slices.js';
import type { FinishedSpan } from '../tracing/span.js';
import type { Exporters } from './environment.js';
import type { ExportThreadData, FromExportThread, MetricSlice, SeriesReading, ToExportThread } from './messages.js';
import { SpanBatcher } from './span-batcher.js';

/** The way up and down again leads to the compiled script from `src` as well as from `dist`. */
const ENTRY = new URL('../../../dist/telemetry/sdk/main.js', import.meta.url);
const FLUSH_TIMEOUT_MS = 1800;
const YOUNG_HEAP_MB = 6;

export interface ExportParts {
  exporters: Exporters;
  log: Log;
  repeats: RepeatLog;
  clock: Clock;
  version: string;
  collect(): Series[];
}

const readingOf = ({ id, labels, createdAtEpochMs, value, buckets }: Series): SeriesReading => ({
  id,
  labels,
  createdAtEpochMs,
  value,
  buckets,
});

/**
 * Runs the OpenTelemetry SDK in a thread of its own. Its exporters use Node's HTTP client, which shares code with the
 * HTTP server. On the serving thread, each export would make V8 discard that code and compile a slower form of it.
 */
export class ExportThread {
  readonly #parts: ExportParts;
  readonly #spans: SpanBatcher;
  readonly #worker: Worker;

  /** Rejects if the SDK cannot start. */
  static async start(parts: ExportParts): Promise<ExportThread> {
    const thread = new ExportThread(parts);
    await thread.#heard('started');
    thread.#worker.on('error', (error) => parts.log.error({ detail: messageOf(error) }, 'telemetry export stopped'));
    thread.#worker.unref();
    return thread;
  }

  private constructor(parts: ExportParts) {
    const { exporters, version, clock, repeats, log } = parts;
    this.#parts = parts;
    this.#spans = new SpanBatcher(clock, repeats, (message) => this.#send(message));
    const workerData: ExportThreadData = { exporters, version, argv: process.argv, unreadSpans: this.#spans.unread };
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_HEAP_MB };
    this.#worker = new Worker(ENTRY, { workerData, resourceLimits, execArgv: [] });
    this.#worker.on('message', (message: FromExportThread) => {
      if (message.kind === 'log') log[message.level](message.facts, message.text);
      if (message.kind === 'collect') void this.#sendMetrics();
    });
  }

  write(span: FinishedSpan): void {
    this.#spans.add(span);
  }

  /** Flushes, but gives up on a collector that does not answer. */
  async shutdown(): Promise<void> {
    this.#spans.flush();
    this.#send({ kind: 'shutdown' });
    await new Promise<void>((resolve) => {
      const timer = setTimeout(() => {
        this.#parts.log.warn({ waitedMs: FLUSH_TIMEOUT_MS }, 'the collector did not take the last telemetry in time');
        resolve();
      }, FLUSH_TIMEOUT_MS);
      const finish = () => resolve(clearTimeout(timer));
      this.#heard('flushed').then(finish, finish);
    });
    void this.#worker.terminate();
  }

  #heard(kind: FromExportThread['kind']): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#worker.once('error', reject).on('message', (message: FromExportThread) => {
        if (message.kind === kind) resolve();
      });
    });
  }

  async #sendMetrics(): Promise<void> {
    const slices: MetricSlice[] = [];
    for await (const { definition, slice } of slicesOf(this.#parts.collect())) {
      slices.push({ definition, json: JSON.stringify(slice.map(readingOf)) });
    }
    this.#send({ kind: 'metrics', slices });
  }

  #send(message: ToExportThread): void {
    this.#worker.postMessage(message);
  }
}
