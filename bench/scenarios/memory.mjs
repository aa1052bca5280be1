import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { atMost } from '../report.mjs';
import { LOADS, startOrigins, startPoliteCaller, TOKENS } from './memory-loads.mjs';

/** The chart's limit and heap, and the default of limits.bufferBudget. */
const [LIMIT_MIB, HEAP_MIB, BUDGET_MIB] = [512, 204, 128];

/** The formula of docs/memory.md. */
const predictedMib = ({ connections, calls }) => 128 + 2 * BUDGET_MIB + (16 * connections + 32 * calls) / 1024;

const peakMib = (pid) => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) / 1024;

async function measure(stage, load, count) {
  const tokens = Object.entries(TOKENS).map(([caller, token]) => {
    writeFileSync(join(stage.dir, caller), token);
    return { caller, tokenFile: join(stage.dir, caller) };
  });
  const origins = await startOrigins();
  const config = {
    access: { allow: ['*'], tokens },
    origins: [
      { match: origins.http2, protocol: 'http2' },
      { match: origins.wide, pool: { maxConnections: 4096 } },
    ],
  };
  const start = () => stage.warmline(0, { config, env: [`NODE_OPTIONS=--max-old-space-size=${HEAP_MIB}`] });
  // After thousands of connections, a port that was free a moment ago may be taken.
  const daemon = await start().catch(start);
  const opened = [];
  try {
    const polite = startPoliteCaller(daemon, origins, opened);
    const size = await load.run({ daemon, origins, opened }, count);
    const lost = await polite.stop();
    return { peak: peakMib(daemon.pid), predicted: predictedMib(size), lost };
  } finally {
    for (const each of opened) each.destroy();
    await daemon.stop();
    origins.stop();
  }
}

/** MEMORY_LOADS is a pattern that picks loads by name. */
export default async function memory(stage) {
  const results = [];
  for (const load of LOADS.filter(({ name }) => new RegExp(process.env.MEMORY_LOADS ?? '').test(name)))
    for (const count of [load.count, 10 * load.count])
      results.push({ name: load.name, count, ...(await measure(stage, load, count)) });
  const most = (figure) => Math.max(...results.map(figure));
  const [peak, ofFormula, lost] = [(r) => r.peak, (r) => r.peak / r.predicted, (r) => r.lost].map(most);
  return {
    title: 'Memory beside one careless caller',
    columns: ['Load', 'How many', 'Peak, MiB', 'Formula, MiB', "A polite caller's lost requests"],
    rows: results.map(({ name, count, peak, predicted, lost }) => [name, String(count), peak, predicted, String(lost)]),
    targets: [
      atMost('Peak memory beside a careless caller, in MiB', peak, LIMIT_MIB),
      atMost('Peak memory, × the sizing formula', ofFormula, 1),
      atMost("A polite caller's lost requests", lost, 0),
    ],
  };
}
