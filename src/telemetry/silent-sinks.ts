import type { KnownMethods } from './attributes/methods.js';
import { createLogger } from './logger.js';
import { RepeatLog } from './logs/repeats.js';
import { Metrics } from './metrics/metrics.js';
import type { Sinks } from './sinks.js';
import { RequestSpans } from './tracing/request-spans.js';
import type { Tracer } from './tracing/span.js';

const nothing = () => {};

/** Sinks of the same classes and shape as `real`, so that code compiled for one suits the other. Nobody reads them. */
export function silentSinks(real: Sinks, methods: KnownMethods, tracer: Tracer | undefined): Sinks {
  const { clock, propagator, logsAccess } = real;
  const log = createLogger('info', { write: nothing });
  const metrics = new Metrics(methods, clock);
  const spans = tracer && new RequestSpans({ samples: tracer.samples, write: nothing }, methods);
  return { clock, metrics, log, repeats: new RepeatLog(log), propagator, spans, logsAccess };
}
