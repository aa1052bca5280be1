// Usage: npm run soak -- [--requests N] [--seed N]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { chaos } from './chaos.mjs';
import { fuzz } from './fuzz.mjs';
import { Ledger } from './ledger.mjs';
import { Plan } from './plan.mjs';
import { overload, starveOfDescriptors } from './pressure.mjs';

const { values } = parseArgs({
  options: { requests: { type: 'string', default: '1000000' }, seed: { type: 'string', default: '1' } },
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

console.log(`Seed ${seed}`);
console.log(`Chaos: ${await chaos(dir, plan, ledger, requests)}`);
console.log(`What the origins did:\n${print(ledger.mischief)}\nWhat the callers got:\n${print(ledger.outcomes)}`);
console.log(`Tenfold overload: ${await overload(dir, ledger, seconds)}`);
console.log(`200 file descriptors: ${await starveOfDescriptors(dir, ledger, seconds)}`);
console.log(`Fuzzing: ${fuzz(plan, ledger, requests)}`);
console.log(ledger.faultCount === 0 ? 'No faults.' : `${ledger.faultCount} faults:\n${ledger.faults.join('\n')}`);
process.exit(ledger.faultCount === 0 ? 0 : 1);
