import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { METRICS } from '../../src/telemetry/metrics/definitions.js';
import { prometheusText } from '../../src/telemetry/metrics/prometheus.js';
import { Series } from '../../src/telemetry/metrics/series.js';
import { startOrigin } from '../support/origin.js';
import { startBuiltDaemon } from './support/built-daemon.js';
import { startCollector } from './support/collector.js';
import { dashboardQueries, rules } from './support/monitoring.js';

const UNIT_WORDS = { s: 'seconds', ms: 'milliseconds', By: 'bytes', '%': 'percent', 1: '' };

/** The name that Prometheus's OTLP receiver and the Collector give a metric by default. */
function translated({ name, unit = '', kind }) {
  let words = name.split(/[^a-z0-9:]+/i);
  const moveToEnd = (last) => [...words.filter((word) => word !== last), last];
  const unitWord = unit.includes('{') ? '' : (UNIT_WORDS[unit] ?? unit);
  if (unitWord && !words.includes(unitWord)) words.push(unitWord);
  if (kind === 'counter') words = moveToEnd('total');
  if (unit === '1' && kind === 'gauge') words = moveToEnd('ratio');
  return words.join('_');
}

const familiesIn = (body) => [...body.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name).sort();

test('every metric has the same name through OTLP as at /metrics', async () => {
  const all = Object.values(METRICS);
  expect(familiesIn(await text(prometheusText(all.map((metric) => new Series(metric, {})))))).toEqual(
    all.map(translated).sort(),
  );
});

test('the dashboard and the alerts use only names that exist through OTLP', () => {
  const known = Object.values(METRICS).flatMap((metric) =>
    (metric.kind === 'histogram' ? ['_bucket', '_sum', '_count'] : ['']).map((end) => translated(metric) + end),
  );
  const withoutLabels = [...dashboardQueries, ...rules.map(({ expr }) => expr)]
    .join(' ')
    .replace(/\{[^}]*\}|\b(by|on|ignoring) \([^)]*\)/g, ' ');
  const used = new Set(withoutLabels.match(/\b[a-z]+_\w+\b(?!\()/g));
  expect(used).toContain('warmline_build_info');
  expect([...used].filter((name) => !known.includes(name) && !name.startsWith('kube_'))).toEqual([]);
});

test('what a daemon exports translates to what it serves', async () => {
  const [collector, origin] = [await startCollector('http/json'), await startOrigin()];
  const daemon = await startBuiltDaemon(collector.env);
  await daemon.send(`${origin.url}/`);
  const served = familiesIn((await daemon.admin('/metrics')).body);
  await daemon.stop();
  const { body } = collector.requests.find(({ url }) => url === '/v1/metrics');
  const exported = JSON.parse(body).resourceMetrics[0].scopeMetrics[0].metrics.map(({ name, unit, sum, histogram }) => {
    const scalar = sum?.isMonotonic ? 'counter' : 'gauge';
    return translated({ name, unit, kind: histogram ? 'histogram' : scalar });
  });
  expect(served).toContain('warmline_config_last_reload_successful');
  expect(exported).toEqual(expect.arrayContaining(served));
});
