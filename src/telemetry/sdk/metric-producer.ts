import { ValueType } from '@opentelemetry/api';
import { core, resources, metrics as sdk } from '@opentelemetry/sdk-node';
import type { MetricSlice, SeriesReading } from '../export/messages.js';
import type { Definition } from '../metrics/definitions.js';

const { AggregationTemporality, DataPointType, InstrumentType } = sdk;

const INSTRUMENT_OF = {
  counter: InstrumentType.COUNTER,
  upDownCounter: InstrumentType.UP_DOWN_COUNTER,
  gauge: InstrumentType.GAUGE,
  histogram: InstrumentType.HISTOGRAM,
};

interface Reading {
  readonly value: number;
  readonly buckets: readonly number[];
  readonly atEpochMs: number;
}

function byDefinition(slices: readonly MetricSlice[]): Map<Definition, SeriesReading[]> {
  const groups = new Map<Definition, SeriesReading[]>();
  for (const { definition, json } of slices) {
    groups.set(definition, (groups.get(definition) ?? []).concat(JSON.parse(json)));
  }
  return groups;
}

/** Presents the daemon's own series to one SDK reader, in the temporality that its exporter prefers. */
export class SeriesProducer implements sdk.MetricProducer {
  /** For deltas: by a series' id, what the last collection found and what this one does. */
  #previous = new Map<number, Reading>();
  #current = new Map<number, Reading>();

  constructor(
    private readonly read: () => Promise<readonly MetricSlice[]>,
    private readonly exporter: sdk.PushMetricExporter,
    private readonly version: string,
  ) {}

  async collect(): Promise<sdk.CollectionResult> {
    const groups = byDefinition(await this.read());
    [this.#previous, this.#current] = [this.#current, new Map()];
    const metrics = [...groups].map(([definition, all]) => this.#metric(definition, all));
    const scopeMetrics = [{ scope: { name: 'warmline', version: this.version }, metrics }];
    // The reader supplies the resource.
    return { resourceMetrics: { resource: resources.emptyResource(), scopeMetrics }, errors: [] };
  }

  #metric({ name, kind, unit, help, bounds }: Definition, all: readonly SeriesReading[]): sdk.MetricData {
    const aggregationTemporality =
      this.exporter.selectAggregationTemporality?.(INSTRUMENT_OF[kind]) ?? AggregationTemporality.CUMULATIVE;
    const isDelta = aggregationTemporality === AggregationTemporality.DELTA && kind !== 'gauge';
    const valueType = unit === 's' ? ValueType.DOUBLE : ValueType.INT;
    const common = { descriptor: { name, unit, description: help, valueType }, aggregationTemporality };
    const points = all.map((series) => this.#point(series, isDelta));
    if (kind === 'histogram') {
      const dataPoints = points.map(({ value: sum, counts, ...point }) => ({
        ...point,
        value: { sum, count: counts.reduce((a, b) => a + b), buckets: { boundaries: [...bounds], counts } },
      }));
      return { ...common, dataPointType: DataPointType.HISTOGRAM, dataPoints };
    }
    if (kind === 'gauge') return { ...common, dataPointType: DataPointType.GAUGE, dataPoints: points };
    return { ...common, dataPointType: DataPointType.SUM, isMonotonic: kind === 'counter', dataPoints: points };
  }

  #point(series: SeriesReading, isDelta: boolean): sdk.DataPoint<number> & { counts: number[] } {
    const now: Reading = { value: series.value, buckets: series.buckets, atEpochMs: Date.now() };
    const since = this.#previous.get(series.id) ?? { value: 0, buckets: [], atEpochMs: series.createdAtEpochMs };
    if (isDelta) this.#current.set(series.id, now);
    return {
      attributes: series.labels,
      startTime: core.millisToHrTime(since.atEpochMs),
      endTime: core.millisToHrTime(now.atEpochMs),
      value: now.value - since.value,
      counts: now.buckets.map((count, index) => count - (since.buckets[index] ?? 0)),
    };
  }
}
