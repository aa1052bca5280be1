import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { CLOSE_REASONS } from '../../src/model/pool-status.js';
import { METRICS } from '../../src/telemetry/metrics/definitions.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

test('the manual has a row for every metric, close reason and alert', () => {
  const manual = read('docs/observability.md');
  const alerts = parse(read('deploy/prometheus/alerts.yaml')).groups.flatMap(({ rules }) =>
    rules.map(({ alert }) => alert),
  );
  const names = [...Object.values(METRICS).map(({ name }) => name), ...CLOSE_REASONS, ...alerts];
  expect(names.filter((name) => !manual.includes(`\n| \`${name}\` |`))).toEqual([]);
});
