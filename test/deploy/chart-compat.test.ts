import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { tempDir } from '../support/files.js';
import { CHART, render } from './support/chart.js';
import { validate } from './support/rules.js';

const SAMPLES = 'test/compat/v1';
const sample = (name) => readFileSync(join(SAMPLES, name), 'utf8');

/** `helm upgrade --reuse-values` lays the values over the released chart's defaults, in place of today's. */
function withReleasedDefaults() {
  const chart = join(tempDir(), 'warmline');
  cpSync(CHART, chart, { recursive: true });
  cpSync(join(SAMPLES, 'values-defaults.yaml'), join(chart, 'values.yaml'));
  return chart;
}

// Each *.rendered.yaml holds what version 0.1.0 of the chart made of the values.
test.each([
  ['values-defaults', false],
  ['values-everything', false],
  ['values-everything', true],
])('%s still renders what it did (--reuse-values: %s)', async (name, reusesValues) => {
  const chart = await render(sample(`${name}.yaml`), 'warmline', reusesValues ? withReleasedDefaults() : CHART);
  validate(chart.objects);
  const { config, env, ...objects } = parse(sample(`${name}.rendered.yaml`));
  expect([chart.config, chart.env]).toEqual([config, env]);
  expect(chart).toMatchObject(objects);
});
