import type { Labels } from '../metrics/series.js';
import type { TraceContext } from './context.js';

/** A span that is over. Times are on the daemon's clock. One with an `error.type` attribute has failed. */
export interface FinishedSpan {
  readonly name: string;
  readonly kind: 'server' | 'client' | 'internal';
  readonly context: TraceContext;
  readonly parent: TraceContext | undefined;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly attributes: Labels;
  readonly errorMessage?: string | undefined;
  readonly link?: TraceContext | undefined;
}

/** Where spans go. They are described only once they are over, and only if sampled. */
export interface Tracer {
  samples(traceId: string, parent: TraceContext | undefined): boolean;
  write(span: FinishedSpan): void;
}
