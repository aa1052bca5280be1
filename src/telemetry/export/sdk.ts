import { randomUUID } from 'node:crypto';
import { type ContextManager, ROOT_CONTEXT } from '@opentelemetry/api';
import { core, NodeSDK, resources, tracing } from '@opentelemetry/sdk-node';
import type { Log } from '../../model/log.js';
import type { Clock } from '../../runtime/clock.js';
import type { RepeatLog } from '../logs/repeats.js';
import type { Snapshot } from '../metrics/series.js';
import type { Propagator } from '../tracing/propagator.js';
import type { Tracer } from '../tracing/span.js';
import { logDiagnostics, withoutDiagnostics } from './diagnostics.js';
import { type Exporters, variable } from './environment.js';
import { SeriesProducer } from './metric-producer.js';
import { metricExporters, metricReader } from './metric-readers.js';
import { samplerFromEnvironment } from './sampler.js';
import { sdkPropagator } from './sdk-propagator.js';
import { SpanWriter } from './span-writer.js';

export interface SdkParts {
  exporters: Exporters;
  log: Log;
  repeats: RepeatLog;
  clock: Clock;
  version: string;
  snapshot(): Snapshot;
}

export interface Sdk {
  readonly tracer: Tracer | undefined;
  readonly propagator: Propagator;
  shutdown(): Promise<void>;
}

/** Context is passed by hand. The SDK's own manager would turn on async hooks, and so slow every request. */
const NO_AMBIENT_CONTEXT: ContextManager = {
  active: () => ROOT_CONTEXT,
  with: (_context, run, self, ...args) => run.call(self, ...args),
  bind: (_context, target) => target,
  enable: () => NO_AMBIENT_CONTEXT,
  disable: () => NO_AMBIENT_CONTEXT,
};

/** All read local facts only. The environment comes last, so that it has the last word. */
const DETECTORS = [resources.hostDetector, resources.processDetector, resources.envDetector];

export function startSdk({ exporters, log, repeats, clock, version, snapshot }: SdkParts): Sdk {
  logDiagnostics(repeats);
  const isTracing = exporters.traces.length > 0;
  const writer = new SpanWriter(clock, version);
  const pushers = metricExporters(exporters.metrics, log);
  const service = { 'service.name': 'warmline', 'service.version': version, 'service.instance.id': randomUUID() };
  const options = {
    resource: resources.defaultResource().merge(resources.resourceFromAttributes(service)),
    resourceDetectors: variable('OTEL_NODE_RESOURCE_DETECTORS') ? undefined : DETECTORS,
    contextManager: NO_AMBIENT_CONTEXT,
    // Only sampled spans get this far.
    sampler: new tracing.AlwaysOnSampler(),
    idGenerator: writer,
    // An empty list keeps the SDK from exporting that signal to a default address.
    spanProcessors: isTracing ? undefined : [],
    logRecordProcessors: [],
    metricReaders: pushers.map((pusher) => metricReader(pusher, new SeriesProducer(snapshot, pusher, version), log)),
  };
  const sdk = withoutDiagnostics(repeats, () => new NodeSDK(options));
  sdk.start();
  return {
    tracer: isTracing ? { samples: samplerFromEnvironment(log), write: (span) => writer.write(span) } : undefined,
    propagator: sdkPropagator(),
    async shutdown() {
      await sdk.shutdown().catch(core.globalErrorHandler);
      // The SDK returns as soon as the last spans fail, while the last metrics may be on their way.
      await Promise.allSettled(pushers.map((pusher) => pusher.forceFlush()));
    },
  };
}
