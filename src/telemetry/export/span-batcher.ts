import type { Clock } from '../../runtime/clock.js';
import type { RepeatLog } from '../logs/repeats.js';
import type { FinishedSpan } from '../tracing/span.js';
import type { ToExportThread } from './messages.js';

const BATCH_SPANS = 128;
const BATCH_MS = 200;
export const MAX_UNREAD_SPANS = 8192;
const MAX_DRIFT_MS = 50;

/** Sends spans to the export thread in batches, and drops them while that thread is too far behind. */
export class SpanBatcher {
  readonly unread = new Int32Array(new SharedArrayBuffer(4));
  #batch: FinishedSpan[] = [];
  #timer: NodeJS.Timeout | undefined;
  #epochOffsetMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly repeats: RepeatLog,
    private readonly send: (message: ToExportThread) => void,
  ) {}

  add(span: FinishedSpan): void {
    if (this.#batch.push(span) >= BATCH_SPANS) this.flush();
    else this.#timer ??= setTimeout(() => this.flush(), BATCH_MS).unref();
  }

  flush(): void {
    const spans = this.#batch;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#batch = [];
    if (spans.length === 0) return;
    if (Atomics.load(this.unread, 0) >= MAX_UNREAD_SPANS) {
      this.repeats.write('warn', 'spans dropped: their export cannot keep up', '', () => ({ spans: spans.length }));
      return;
    }
    Atomics.add(this.unread, 0, spans.length);
    this.#followWallClock();
    this.send({ kind: 'spans', json: JSON.stringify(spans), epochOffsetMs: this.#epochOffsetMs });
  }

  /** The offset holds still, so that children stay inside their parents, until the wall clock is set. */
  #followWallClock(): void {
    const offsetMs = Date.now() - this.clock.now();
    if (Math.abs(offsetMs - this.#epochOffsetMs) > MAX_DRIFT_MS) this.#epochOffsetMs = offsetMs;
  }
}
