import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { CLOSE_REASONS, WARMING_REASONS } from '../../src/model/pool-status.js';
import { METRICS } from '../../src/telemetry/metrics/definitions.js';
import { rules } from './support/monitoring.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

test('the manual has a row for every metric, close reason, warming reason and alert', () => {
  const manual = read('docs/observability.md');
  const alerts = rules.map(({ alert }) => alert);
  const names = [
    ...Object.values(METRICS).map(({ name }) => name),
    ...CLOSE_REASONS,
    ...Object.keys(WARMING_REASONS),
    ...alerts,
  ];
  expect(names.filter((name) => !manual.includes(`\n| \`${name}\` |`))).toEqual([]);
});
