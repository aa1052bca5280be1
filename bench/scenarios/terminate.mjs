import { readFileSync } from 'node:fs';
import { getWhile, plainSocket, tlsSocket, trusting } from '../callers.mjs';
import { costOf, interleave, ratio, WARM_UP_ROUNDS } from '../measure.mjs';
import { atMost } from '../report.mjs';

const [ONE_SHOT_CALLERS, OPEN_CONNECTIONS] = [16, 64];

export default async function terminate(stage, { rounds, seconds }) {
  const { port } = await stage.origin();
  const [oneShot, tunnelled, prefixed] = [
    await stage.warmline(port),
    await stage.warmline(port),
    await stage.warmline(port),
  ];
  const nginx = await stage.nginx(port, { endsTls: true });
  const tunnelOf = async (daemon) => ({
    port,
    proxyPort: daemon.terminatePort,
    secureContext: trusting(await daemon.ca()),
  });
  const host = `127.0.0.1:${port}`;

  const load = (subject, callers, caller) => () =>
    costOf(subject, async () => {
      const endsAt = performance.now() + 1000 * seconds;
      const counts = await Promise.all(Array.from({ length: callers }, () => caller(() => performance.now() < endsAt)));
      return { requests: counts.reduce((sum, count) => sum + count) };
    });
  const callOnceEach = (way) => async (goesOn) => {
    let count = 0;
    while (goesOn()) count += await getWhile(await tlsSocket(way), host, '/small', () => false);
    return count;
  };
  const keepOpen = (open, path) => async (goesOn) => getWhile(await open(), host, path, goesOn);
  const tunnel = await tunnelOf(tunnelled);
  const toNginx = { port: nginx.port, secureContext: trusting(readFileSync(stage.caFile)) };
  const [ONE_SHOT, NGINX, TUNNEL, PREFIX] = [
    'warmline, a tunnel and a handshake for each call',
    'nginx, a handshake for each call',
    'warmline, in a tunnel that stays open',
    'warmline, prefix form on a connection that stays open',
  ];
  const trials = {
    [ONE_SHOT]: load(oneShot, ONE_SHOT_CALLERS, callOnceEach(await tunnelOf(oneShot))),
    [NGINX]: load(nginx, ONE_SHOT_CALLERS, callOnceEach(toNginx)),
    [TUNNEL]: load(
      tunnelled,
      OPEN_CONNECTIONS,
      keepOpen(() => tlsSocket(tunnel), '/small'),
    ),
    [PREFIX]: load(
      prefixed,
      OPEN_CONNECTIONS,
      keepOpen(() => plainSocket(prefixed.port), prefixed.path('/small')),
    ),
  };
  await interleave(trials, WARM_UP_ROUNDS);
  const results = await interleave(trials, rounds);
  const times = (name, other) => ratio(results[name], results[other], 'microseconds');
  return {
    title: 'Terminated tunnels',
    columns: ['Subject', 'CPU for a call, µs', 'Calls a second'],
    rows: Object.entries(results).map(([name, { microseconds, perSecond }]) => [name, microseconds, perSecond]),
    targets: [
      atMost('CPU, a one-shot call with its handshake, × nginx', times(ONE_SHOT, NGINX), 3),
      atMost('CPU, a request in an open tunnel, × the prefix form', times(TUNNEL, PREFIX), 1.4),
    ],
  };
}
