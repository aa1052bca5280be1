import type { Config } from '../config/config.js';
import type { Observer } from '../model/events.js';
import { messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import type { PoolsStatus } from '../model/pool-status.js';
import type { Clock } from '../runtime/clock.js';
import { KnownMethods } from './attributes/methods.js';
import { listVariable, namedExporters } from './export/environment.js';
import type { Sdk, SdkParts } from './export/sdk.js';
import type { Logger } from './logger.js';
import { RepeatLog } from './logs/repeats.js';
import { Metrics } from './metrics/metrics.js';
import { processMetrics } from './metrics/process-metrics.js';
import { prometheusText } from './metrics/prometheus.js';
import { byDefinition } from './metrics/series.js';
import { TelemetryObserver } from './observer.js';
import { silentSinks } from './silent-sinks.js';
import type { Sinks } from './sinks.js';
import { NO_PROPAGATOR, type Propagator, w3cPropagator } from './tracing/propagator.js';
import { RequestSpans } from './tracing/request-spans.js';

const FLUSH_TIMEOUT_MS = 1800;
const W3C_FORMATS = ['tracecontext', 'baggage'];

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
  /** The body of `/metrics`. */
  metricsText(): string | Promise<string>;
  reconfigure(config: Config): void;
  /** Flushes, but gives up on a collector that does not answer. */
  shutdown(): Promise<void>;
}

/** The SDK is slow to load and large, so it is loaded only where it has work. A fault in it must not stop traffic. */
async function loadSdk(parts: SdkParts, formats: string[]): Promise<Sdk | undefined> {
  const { traces, metrics } = parts.exporters;
  if (traces.length + metrics.length === 0 && isBuiltIn(formats)) return undefined;
  try {
    return (await import('./export/sdk.js')).startSdk(parts);
  } catch (error) {
    parts.log.error({ detail: messageOf(error) }, 'telemetry is not exported: check the OTEL_* variables');
    return undefined;
  }
}

const isBuiltIn = (formats: string[]): boolean =>
  formats.includes('none') || (formats.includes('tracecontext') && formats.every((name) => W3C_FORMATS.includes(name)));

function propagatorFor(formats: string[], sdk: Sdk | undefined): Propagator {
  if (formats.includes('none')) return NO_PROPAGATOR;
  return sdk && !isBuiltIn(formats) ? sdk.propagator : w3cPropagator(formats.includes('baggage'));
}

function flush(sdk: Sdk, log: Log): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      log.warn({ waitedMs: FLUSH_TIMEOUT_MS }, 'the collector did not take the last telemetry in time');
      resolve();
    }, FLUSH_TIMEOUT_MS);
    void sdk.shutdown().then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

export async function startTelemetry({ config, log, clock, version, pools }: TelemetryParts): Promise<Telemetry> {
  const methods = new KnownMethods(listVariable('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS'));
  const metrics = new Metrics(methods, clock);
  const readProcess = processMetrics(version);
  const repeats = new RepeatLog(log);
  const namedFormats = listVariable('OTEL_PROPAGATORS');
  const formats = namedFormats.length > 0 ? namedFormats : W3C_FORMATS;
  const snapshot = () => byDefinition([...metrics.collect(pools()), ...readProcess()]);
  const sdk = await loadSdk({ exporters: namedExporters(log), log, repeats, clock, version, snapshot }, formats);
  const spans = sdk?.tracer && new RequestSpans(sdk.tracer, methods);
  const propagator = propagatorFor(formats, sdk);
  const sinks: Sinks = { clock, metrics, log, repeats, propagator, spans, logsAccess: false };
  const reconfigure = (next: Config) => {
    log.level = next.log.level;
    sinks.logsAccess = next.log.access;
    metrics.origins.configure(next.origins);
  };
  reconfigure(config);
  return {
    observer: new TelemetryObserver(sinks),
    silentObserver: () => new TelemetryObserver(silentSinks(sinks, methods, sdk?.tracer)),
    metricsText: () => prometheusText(snapshot()),
    reconfigure,
    async shutdown() {
      if (sdk) await flush(sdk, log);
      repeats.flush();
    },
  };
}
