import { setTimeout as sleep } from 'node:timers/promises';
import { curlOnce } from '../callers.mjs';
import { interleave, mapValues, ratio } from '../measure.mjs';
import { atMost } from '../report.mjs';

const [SETTLE_MS, PAUSE_MS, CALLS] = [10_000, 250, 31];

export default async function rare(stage) {
  const { port } = await stage.origin();
  const subjects = { ...(await stage.subjects(port)), 'A bare Node proxy': await stage.bareProxy(port) };
  await sleep(SETTLE_MS);
  const trials = mapValues(subjects, (subject) => () => sleep(PAUSE_MS).then(() => curlOnce(subject)));
  const results = await interleave(trials, CALLS);
  const times = (name) => ratio(results[name], results.nginx, 'ms');
  return {
    title: 'A rare call, on a daemon that has seen no load',
    columns: ['Subject', 'ms', '× nginx'],
    rows: Object.entries(results).map(([name, { ms }]) => [name, ms, times(name)]),
    targets: [atMost('A rare call, × nginx', times('warmline'), 3)],
  };
}
