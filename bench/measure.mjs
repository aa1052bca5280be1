import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const MS_PER_TICK = 10;

export const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** The subject has core 0 to itself. This process and all its other children run on core 1. */
export const ON_SUBJECT_CORE = ['taskset', '-c', '0'];

export const run = async (command, args) =>
  (await promisify(execFile)(command, args.map(String), { maxBuffer: 2 ** 24 })).stdout;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** User and system time of all a process's threads. */
export function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) * MS_PER_TICK;
}

export const residentMb = (pid) =>
  (Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) * 1024) / 1e6;

/** Runs each trial in turn, `rounds` times over. For each it gives the median of every figure, and its `rounds`. */
export async function interleave(trials, rounds) {
  const samples = Object.fromEntries(Object.keys(trials).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, trial] of Object.entries(trials)) samples[name].push(await trial());
  }
  const medians = (all) =>
    Object.fromEntries(Object.keys(all[0]).map((figure) => [figure, median(all.map((each) => each[figure]))]));
  return mapValues(samples, (all) => ({ ...medians(all), rounds: all }));
}

const compared = (compare) => (a, b, figure) =>
  median(a.rounds.map((round, index) => compare(round[figure], b.rounds[index][figure])));

/** Two trials are compared round by round, since a shared machine's speed drifts. */
export const ratio = compared((a, b) => a / b);
export const difference = compared((a, b) => a - b);

export const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** `load` resolves to the number of requests that it made. */
export async function costOf(subject, load) {
  const [before, startedAt] = [cpuMs(subject.pid), performance.now()];
  const { requests } = await load();
  return {
    microseconds: ((cpuMs(subject.pid) - before) * 1000) / requests,
    perSecond: (requests * 1000) / (performance.now() - startedAt),
  };
}

/** Enough for the compiler to have seen even the code that one request in a hundred runs. */
export const WARM_UP_ROUNDS = 3;
