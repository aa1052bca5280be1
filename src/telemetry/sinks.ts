import type { Log } from '../model/log.js';
import type { Clock } from '../runtime/clock.js';
import type { RepeatLog } from './logs/repeats.js';
import type { Metrics } from './metrics/metrics.js';
import type { Propagator } from './tracing/propagator.js';
import type { RequestSpans } from './tracing/request-spans.js';

/** Everything that an event may be written to. */
export interface Sinks {
  readonly clock: Clock;
  readonly metrics: Metrics;
  readonly log: Log;
  readonly repeats: RepeatLog;
  readonly propagator: Propagator;
  /** Undefined while tracing is off. */
  readonly spans: RequestSpans | undefined;
  logsAccess: boolean;
}
