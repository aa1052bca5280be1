// Usage: npm run soak -- [--requests N] [--seed N] [--part NAME]...
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { chaos } from './chaos.mjs';
import { fuzz } from './fuzz.mjs';
import { Ledger } from './ledger.mjs';
import { neighbours } from './neighbours.mjs';
import { Plan } from './plan.mjs';
import { overload, starveOfDescriptors } from './pressure.mjs';

const { values } = parseArgs({
  options: {
    requests: { type: 'string', default: '1000000' },
    seed: { type: 'string', default: '1' },
    part: { type: 'string', multiple: true },
  },
});
const [requests, seed] = [Number(values.requests), Number(values.seed)];
if (!Number.isInteger(requests) || requests < 1000 || !Number.isInteger(seed)) {
  console.error('--requests takes a whole number from 1000, and --seed a whole number.');
  process.exit(2);
}

const dir = mkdtempSync(join(tmpdir(), 'warmline-soak-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
const [plan, ledger] = [new Plan(seed), new Ledger(requests)];
const seconds = requests < 100_000 ? 2 : 10;
const print = (tally) =>
  [...tally]
    .sort(([, a], [, b]) => b - a)
    .map(([name, count]) => `${String(count).padStart(10)}  ${name}`)
    .join('\n');

const PARTS = {
  chaos: async () => {
    const summary = await chaos(dir, plan, ledger, requests);
    return `${summary}\nWhat the origins did:\n${print(ledger.mischief)}\nWhat the callers got:\n${print(ledger.outcomes)}`;
  },
  overload: () => overload(dir, ledger, seconds),
  descriptors: () => starveOfDescriptors(dir, ledger, seconds),
  neighbours: () => neighbours(dir, ledger),
  fuzzing: () => fuzz(plan, ledger, requests),
};
const parts = values.part ?? Object.keys(PARTS);
if (!parts.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`--part takes one of ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}

console.log(`Seed ${seed}, Node ${process.versions.node}`);
for (const name of parts) console.log(`${name}: ${await PARTS[name]()}`);
console.log(ledger.faultCount === 0 ? 'No faults.' : `${ledger.faultCount} faults:\n${ledger.faults.join('\n')}`);
process.exit(ledger.faultCount === 0 ? 0 : 1);
