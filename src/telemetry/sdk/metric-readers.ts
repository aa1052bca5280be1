import { OTLPMetricExporter as GrpcExporter } from '@opentelemetry/exporter-metrics-otlp-grpc';
import { OTLPMetricExporter as JsonExporter } from '@opentelemetry/exporter-metrics-otlp-http';
import { OTLPMetricExporter as ProtobufExporter } from '@opentelemetry/exporter-metrics-otlp-proto';
import { metrics as sdk } from '@opentelemetry/sdk-node';
import type { Log } from '../../model/log.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { otlpProtocol, variable } from '../export/environment.js';

// The SDK would build these itself, but then it takes no metric producer.

const DEFAULT_INTERVAL_MS = 60_000;
const DEFAULT_TIMEOUT_MS = 30_000;
/** Keeps one export under the 4 MiB that a collector takes by default. */
const MAX_POINTS_PER_EXPORT = 4000;

function otlpExporter(log: Log): sdk.PushMetricExporter {
  const protocol = otlpProtocol('METRICS');
  if (protocol === 'grpc') return new GrpcExporter();
  if (protocol === 'http/json') return new JsonExporter();
  if (protocol !== 'http/protobuf') log.warn({ protocol }, 'unknown OTLP protocol for metrics; using http/protobuf');
  return new ProtobufExporter();
}

export function metricExporters(names: string[], log: Log): sdk.PushMetricExporter[] {
  return names.flatMap((name): sdk.PushMetricExporter[] => {
    if (name === 'otlp') return [otlpExporter(log)];
    if (name === 'console') return [new sdk.ConsoleMetricExporter()];
    log.warn({ exporter: name }, 'unknown exporter in OTEL_METRICS_EXPORTER; use otlp, console, prometheus or none');
    return [];
  });
}

function milliseconds(name: string, fallbackMs: number, log: Log): number {
  const ms = Number(variable(name) ?? fallbackMs);
  if (ms > 0) return Math.min(ms, MAX_TIMER_MS);
  log.warn({ variable: name }, `not a positive number of milliseconds; using ${fallbackMs}`);
  return fallbackMs;
}

export function metricReader(
  exporter: sdk.PushMetricExporter,
  producer: sdk.MetricProducer,
  log: Log,
): sdk.IMetricReader {
  const intervalMs = milliseconds('OTEL_METRIC_EXPORT_INTERVAL', DEFAULT_INTERVAL_MS, log);
  return new sdk.PeriodicExportingMetricReader({
    exporter,
    metricProducers: [producer],
    exportIntervalMillis: intervalMs,
    exportTimeoutMillis: Math.min(intervalMs, milliseconds('OTEL_METRIC_EXPORT_TIMEOUT', DEFAULT_TIMEOUT_MS, log)),
    maxExportBatchSize: MAX_POINTS_PER_EXPORT,
  });
}
