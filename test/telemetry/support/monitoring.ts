import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { parse } from 'yaml';

const deployed = (path) => fileURLToPath(new URL(`../../../deploy/${path}`, import.meta.url));

export const RULES_FILE = deployed('prometheus/alerts.yaml');
export const rules = parse(readFileSync(RULES_FILE, 'utf8')).groups.flatMap((group) => group.rules);

const dashboard = JSON.parse(readFileSync(deployed('grafana/warmline.json'), 'utf8'));

const panelQueries = dashboard.panels.flatMap(({ targets = [] }) => targets).map(({ expr }) => expr);
const variableQueries = dashboard.templating.list
  .filter(({ type }) => type === 'query')
  .map(({ query }) => query.replace(/label_values\((.*), (\w+)\)/, 'count by ($2) ($1)'));

/** As Grafana would send them with everything selected. */
export const dashboardQueries = [...panelQueries, ...variableQueries].map((query) =>
  query.replace(/\$__(rate_interval|range)/g, '1m').replace(/\$(job|instance|origin)/g, '.*'),
);

export function promtool(args, input) {
  const { status, stdout, stderr, error } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  expect(status, `${error ?? ''}${stdout}${stderr}`).toBe(0);
}
