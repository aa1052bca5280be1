import { Readable } from 'node:stream';
import type { Config } from '../config/config.js';
import type { Observer } from '../model/events.js';
import { messageOf } from '../model/failure.js';
import type { PoolsStatus } from '../model/pool-status.js';
import type { Clock } from '../runtime/clock.js';
import { KnownMethods } from './attributes/methods.js';
import { choices, listVariable, namedExporters } from './export/environment.js';
import type { ExportParts, ExportThread } from './export/export-thread.js';
import { samplerFromEnvironment } from './export/sampler.js';
import type { Logger } from './logger.js';
import { RepeatLog } from './logs/repeats.js';
import { Metrics } from './metrics/metrics.js';
import { processMetrics } from './metrics/process-metrics.js';
import { prometheusText } from './metrics/prometheus.js';
import { TelemetryObserver } from './observer.js';
import { silentSinks } from './silent-sinks.js';
import type { Sinks } from './sinks.js';
import { choosePropagator } from './tracing/choose-propagator.js';
import { RequestSpans } from './tracing/request-spans.js';
import type { Tracer } from './tracing/span.js';

export interface TelemetryParts {
  config: Config;
  log: Logger;
  clock: Clock;
  version: string;
  pools(): PoolsStatus;
}

export interface Telemetry {
  readonly observer: Observer;
  /** Another observer, which runs the same code as `observer`, but whose metrics, spans and logs go nowhere. */
  silentObserver(): Observer;
  /** The body of `/metrics`, which is written only as fast as it is read. */
  metricsBody(): Readable;
  reconfigure(config: Config): void;
  /** Flushes, but gives up on a collector that does not answer. */
  shutdown(): Promise<void>;
}

/** The SDK is slow to load and large, so it is loaded only where it has work. A fault in it must not stop traffic. */
async function startExport(parts: ExportParts): Promise<ExportThread | undefined> {
  const { traces, metrics } = parts.exporters;
  if (traces.length + metrics.length === 0) return undefined;
  try {
    return await (await import('./export/export-thread.js')).ExportThread.start(parts);
  } catch (error) {
    parts.log.error({ detail: messageOf(error) }, 'telemetry is not exported: check the OTEL_* variables');
    return undefined;
  }
}

export async function startTelemetry({ config, log, clock, version, pools }: TelemetryParts): Promise<Telemetry> {
  const methods = new KnownMethods(listVariable('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS'));
  const metrics = new Metrics(methods, clock);
  const readProcess = processMetrics(version);
  const collect = () => metrics.collect(pools()).concat(readProcess());
  const repeats = new RepeatLog(log);
  const exporters = namedExporters(log);
  const propagator = await choosePropagator(choices('OTEL_PROPAGATORS'), log);
  const thread = await startExport({ exporters, log, repeats, clock, version, collect });
  const tracer: Tracer | undefined =
    thread && exporters.traces.length > 0
      ? { samples: samplerFromEnvironment(log), write: (span) => thread.write(span) }
      : undefined;
  const spans = tracer && new RequestSpans(tracer, methods);
  const sinks: Sinks = { clock, metrics, log, repeats, propagator, spans, logsAccess: false };
  const reconfigure = (next: Config) => {
    log.level = next.log.level;
    sinks.logsAccess = next.log.access;
    metrics.origins.configure(next.origins);
  };
  reconfigure(config);
  return {
    observer: new TelemetryObserver(sinks),
    silentObserver: () => new TelemetryObserver(silentSinks(sinks, methods, tracer)),
    metricsBody: () => Readable.from(prometheusText(collect()), { objectMode: false }),
    reconfigure,
    async shutdown() {
      await thread?.shutdown();
      repeats.flush();
    },
  };
}
