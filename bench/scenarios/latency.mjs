import { wrk } from '../load.mjs';
import { difference, interleave, mapValues } from '../measure.mjs';
import { atMost } from '../report.mjs';

export default async function latency(stage, { rounds, seconds }) {
  const origin = await stage.origin();
  const subjects = {
    direct: { port: origin.port, scheme: 'https', path: (path) => path },
    ...(await stage.subjects(origin.port)),
  };
  const ask = ({ port, scheme, path }, options) => wrk(port, [path('/small')], { scheme, seconds, ...options });
  await interleave(
    mapValues(subjects, (subject) => () => ask(subject)),
    1,
  );
  const results = await interleave(
    mapValues(subjects, (subject) => () => ask(subject, { connections: 10, pauseMs: 9 })),
    rounds,
  );
  const added = (name, figure) => difference(results[name], results.direct, figure);
  return {
    title: 'Latency at about 1,000 requests a second',
    columns: ['Path', 'p50, ms', 'Added', 'p99, ms', 'Added', 'Requests a second'],
    rows: Object.entries(results).map(([name, { p50, p99, requests }]) => [
      name,
      p50,
      added(name, 'p50'),
      p99,
      added(name, 'p99'),
      requests / seconds,
    ]),
    targets: [
      atMost('Added latency, p50, in ms', added('warmline', 'p50'), 0.3),
      atMost('Added latency, p99, in ms', added('warmline', 'p99'), 2),
    ],
  };
}
