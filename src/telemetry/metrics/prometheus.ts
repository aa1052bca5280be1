import type { Definition } from './definitions.js';
import type { Labels, Series } from './series.js';
import { slicesOf } from './slices.js';

const UNIT_SUFFIX: Record<string, string> = { s: '_seconds', By: '_bytes' };
const TYPE_OF = { counter: 'counter', upDownCounter: 'gauge', gauge: 'gauge', histogram: 'histogram' };

const underscored = (name: string): string => name.replaceAll('.', '_');
const quoted = (value: string): string => `"${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

/** The name that an OpenTelemetry Collector would give the metric, so that one dashboard serves both routes. */
const prometheusName = ({ name, unit, kind }: Definition): string =>
  underscored(name) + (UNIT_SUFFIX[unit] ?? '') + (kind === 'counter' ? '_total' : '');

const labelText = (labels: Labels): string =>
  Object.entries(labels)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${underscored(name)}=${quoted(String(value))}`)
    .join(',');

function samples(name: string, { definition, labels, value, buckets }: Series): string {
  const text = labelText(labels);
  const braced = text && `{${text}}`;
  if (definition.kind !== 'histogram') return `${name}${braced} ${value}`;
  const bucketStart = `${name}_bucket{${text && `${text},`}le="`;
  let count = 0;
  const lines = buckets.map((inBucket, index) => {
    count += inBucket;
    return `${bucketStart}${definition.bounds[index] ?? '+Inf'}"} ${count}\n`;
  });
  return `${lines.join('')}${name}_sum${braced} ${value}\n${name}_count${braced} ${count}`;
}

/** Prometheus's text format, version 0.0.4, in pieces. */
export async function* prometheusText(all: readonly Series[]): AsyncGenerator<string> {
  for await (const { definition, slice, isFirst } of slicesOf(all)) {
    const name = prometheusName(definition);
    const lines = isFirst ? [`# HELP ${name} ${definition.help}`, `# TYPE ${name} ${TYPE_OF[definition.kind]}`] : [];
    for (const series of slice) lines.push(samples(name, series));
    yield `${lines.join('\n')}\n`;
  }
}
