import { randomUUID } from 'node:crypto';
import { type ContextManager, ROOT_CONTEXT } from '@opentelemetry/api';
import { core, NodeSDK, resources, tracing } from '@opentelemetry/sdk-node';
import type { Log } from '../../model/log.js';
import { type Exporters, variable } from '../export/environment.js';
import type { MetricSlice } from '../export/messages.js';
import type { RepeatLog } from '../logs/repeats.js';
import { logDiagnostics, withoutDiagnostics } from './diagnostics.js';
import { SeriesProducer } from './metric-producer.js';
import { metricExporters, metricReader } from './metric-readers.js';
import { SpanWriter } from './span-writer.js';

export interface SdkParts {
  exporters: Exporters;
  log: Log;
  repeats: RepeatLog;
  version: string;
  collect(): Promise<readonly MetricSlice[]>;
}

export interface Sdk {
  readonly writer: SpanWriter;
  shutdown(): Promise<void>;
}

/** Context is passed by hand. The SDK's own manager would turn on async hooks for nothing. */
const NO_AMBIENT_CONTEXT: ContextManager = {
  active: () => ROOT_CONTEXT,
  with: (_context, run, self, ...args) => run.call(self, ...args),
  bind: (_context, target) => target,
  enable: () => NO_AMBIENT_CONTEXT,
  disable: () => NO_AMBIENT_CONTEXT,
};

/** All read local facts only. The environment comes last, so that it has the last word. */
const DETECTORS = [resources.hostDetector, resources.processDetector, resources.envDetector];

export function startSdk({ exporters, log, repeats, version, collect }: SdkParts): Sdk {
  logDiagnostics(repeats);
  const isTracing = exporters.traces.length > 0;
  const writer = new SpanWriter(version);
  const pushers = metricExporters(exporters.metrics, log);
  const service = { 'service.name': 'warmline', 'service.version': version, 'service.instance.id': randomUUID() };
  const options = {
    resource: resources.defaultResource().merge(resources.resourceFromAttributes(service)),
    resourceDetectors: variable('OTEL_NODE_RESOURCE_DETECTORS') ? undefined : DETECTORS,
    contextManager: NO_AMBIENT_CONTEXT,
    textMapPropagator: null,
    // Only sampled spans get this far.
    sampler: new tracing.AlwaysOnSampler(),
    idGenerator: writer,
    // An empty list keeps the SDK from exporting that signal to a default address.
    spanProcessors: isTracing ? undefined : [],
    logRecordProcessors: [],
    metricReaders: pushers.map((pusher) => metricReader(pusher, new SeriesProducer(collect, pusher, version), log)),
  };
  const sdk = withoutDiagnostics(repeats, () => new NodeSDK(options));
  sdk.start();
  return {
    writer,
    async shutdown() {
      await sdk.shutdown().catch(core.globalErrorHandler);
      // The SDK returns as soon as the last spans fail, while the last metrics may be on their way.
      await Promise.allSettled(pushers.map((pusher) => pusher.forceFlush()));
    },
  };
}
