import { setTimeout as sleep } from 'node:timers/promises';
import { wrk } from '../load.mjs';
import { costOf, cpuMs, interleave, ratio, residentMb, WARM_UP_ROUNDS } from '../measure.mjs';
import { atMost } from '../report.mjs';

const [ORIGINS, IDLE_EACH] = [1000, 4];
const NAMES = Array.from({ length: ORIGINS }, (_, index) => `o${index}.bench.test`);

async function startWide(stage, port, pool) {
  const config = {
    dns: { hosts: Object.fromEntries(NAMES.map((name) => [name, ['127.0.0.1']])) },
    defaults: { tls: { caFile: stage.caFile }, pool: { minIdle: IDLE_EACH, ...pool } },
    origins: NAMES.map((name) => ({ match: `https://${name}:${port}` })),
  };
  const daemon = await stage.warmline(port, { config });
  for (let waitedMs = 0; (await daemon.pools()).total.idle < ORIGINS * IDLE_EACH; waitedMs += 500) {
    if (waitedMs > 120_000) throw new Error('the pools did not fill');
    await sleep(500);
  }
  return daemon;
}

async function shareOfCore({ pid }, ms) {
  const before = cpuMs(pid);
  await sleep(ms);
  return (100 * (cpuMs(pid) - before)) / ms;
}

export default async function scale(stage, { rounds, seconds }) {
  const { port } = await stage.origin();
  const wide = await startWide(stage, port, { idleTimeout: '1h', timeToLive: '1h' });
  // V8 compacts the heap once, up to a minute after the pools have filled.
  await sleep(60_000);
  const atRest = await shareOfCore(wide, 30_000);
  const restingMb = residentMb(wide.pid);
  const narrow = await stage.warmline(port);
  const trial = (daemon, paths) => () => costOf(daemon, () => wrk(daemon.port, paths, { seconds }));
  const trials = {
    one: trial(narrow, [narrow.path('/small')]),
    beside: trial(wide, [`/https://${NAMES[0]}:${port}/small`]),
    all: trial(
      wide,
      NAMES.map((name) => `/https://${name}:${port}/small`),
    ),
  };
  await interleave(trials, WARM_UP_ROUNDS);
  const { one, beside, all } = await interleave(trials, rounds);
  const loadedMb = residentMb(wide.pid);
  await wide.stop();
  const renewing = await startWide(stage, port, {});
  const whileRenewing = await shareOfCore(renewing, 55_000);
  return {
    title: '1,000 origins and 4,000 idle TLS connections',
    columns: ['Figure', 'Value'],
    rows: [
      ['CPU per request with one origin alone, µs', one.microseconds],
      ['CPU per request to one of the 1,000, µs', beside.microseconds],
      ['CPU per request to each of the 1,000 in turn, µs', all.microseconds],
      ['At rest, % of a core', atRest],
      ['At rest, resident MB', restingMb],
      ['After the load, resident MB', loadedMb],
      ['Renewing each connection every 55 s, % of a core', whileRenewing],
      ['After one renewal, resident MB', residentMb(renewing.pid)],
    ],
    targets: [
      atMost('CPU added by 1,000 origins, one of them busy, in %', 100 * (ratio(beside, one, 'microseconds') - 1), 15),
      atMost('CPU added by 1,000 origins, all busy in turn, in %', 100 * (ratio(all, one, 'microseconds') - 1), 15),
      atMost('1,000 origins at rest, in % of a core', atRest, 1),
      atMost('1,000 origins at rest, in MB', restingMb, 400),
      atMost('1,000 origins after load, in MB', loadedMb, 400),
    ],
  };
}
