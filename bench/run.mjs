// Usage: npm run bench -- [scenario ...] [--rounds N] [--seconds N] [--chart FILE]
import { writeFileSync } from 'node:fs';
import { cpus, release } from 'node:os';
import { parseArgs } from 'node:util';
import { run } from './measure.mjs';
import { chart, table } from './report.mjs';
import { Stage } from './stage.mjs';

const SCENARIOS = [
  'warmth',
  'sparse',
  'rare',
  'beside',
  'cpu',
  'terminate',
  'latency',
  'bulk',
  'memory',
  'scale',
  'start',
];
const TOOLS = 'nginx haproxy wrk h2load curl taskset chrt';

function quit(message) {
  console.error(message);
  process.exit(2);
}

const options = {
  rounds: { type: 'string', default: '5' },
  seconds: { type: 'string', default: '2' },
  chart: { type: 'string' },
};
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const unknown = positionals.find((name) => !SCENARIOS.includes(name));
if (unknown) quit(`There is no scenario "${unknown}". There are: ${SCENARIOS.join(', ')}.`);
const missing = await run('sh', [
  '-c',
  `PATH=$PATH:/usr/sbin; for tool in ${TOOLS}; do command -v $tool >/dev/null || printf '%s ' $tool; done`,
]);
if (missing) quit(`The benchmark needs ${missing}(on Debian, run .ci/install-tools).`);
if (cpus().length < 2) quit('The benchmark needs two cores.');

await run('taskset', ['-a', '-p', '-c', 1, process.pid]);
console.log(
  `${cpus()[0].model}, ${cpus().length} cores, Linux ${release().split('-')[0]}, Node ${process.versions.node}`,
);
const results = [];
for (const name of positionals.length > 0 ? positionals : SCENARIOS) {
  const stage = new Stage();
  try {
    const { default: scenario } = await import(`./scenarios/${name}.mjs`);
    const result = await scenario(stage, { rounds: Number(values.rounds), seconds: Number(values.seconds) });
    if (result.rows) console.log(`\n### ${result.title}\n\n${table(result.columns, result.rows)}`);
    results.push(result);
  } finally {
    await stage.close();
  }
}
console.log(
  `\n### Targets\n\n${table(
    ['Work', 'Measured', 'Target', 'Result'],
    results.flatMap(({ targets }) => targets),
  )}`,
);
if (values.chart) writeFileSync(values.chart, chart(results.flatMap(({ panel }) => panel ?? [])));
