import { type Attributes, ValueType } from '@opentelemetry/api';
import { core, resources, metrics as sdk } from '@opentelemetry/sdk-node';
import type { Definition } from '../metrics/definitions.js';
import type { Series, Snapshot } from '../metrics/series.js';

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

const attributesOf = ({ labels }: Series): Attributes =>
  Object.fromEntries(Object.entries(labels).filter(([, value]) => value !== undefined));

/** Presents the daemon's own series to one SDK reader, in the temporality that its exporter prefers. */
export class SeriesProducer implements sdk.MetricProducer {
  readonly #exported = new WeakMap<Series, Reading>();

  constructor(
    private readonly snapshot: () => Snapshot,
    private readonly exporter: sdk.PushMetricExporter,
    private readonly version: string,
  ) {}

  async collect(): Promise<sdk.CollectionResult> {
    const metrics = [...this.snapshot()].map(([definition, all]) => this.#metric(definition, all));
    const scopeMetrics = [{ scope: { name: 'warmline', version: this.version }, metrics }];
    // The reader supplies the resource.
    return { resourceMetrics: { resource: resources.emptyResource(), scopeMetrics }, errors: [] };
  }

  #metric({ name, kind, unit, help, bounds }: Definition, all: readonly Series[]): sdk.MetricData {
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

  #point(series: Series, isDelta: boolean): sdk.DataPoint<number> & { counts: number[] } {
    const now: Reading = { value: series.value, buckets: [...series.buckets], atEpochMs: Date.now() };
    const since = this.#exported.get(series) ?? { value: 0, buckets: [], atEpochMs: series.createdAtEpochMs };
    if (isDelta) this.#exported.set(series, now);
    return {
      attributes: attributesOf(series),
      startTime: core.millisToHrTime(since.atEpochMs),
      endTime: core.millisToHrTime(now.atEpochMs),
      value: now.value - since.value,
      counts: now.buckets.map((count, index) => count - (since.buckets[index] ?? 0)),
    };
  }
}
