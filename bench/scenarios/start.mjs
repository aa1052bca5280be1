import { setTimeout as sleep } from 'node:timers/promises';
import { interleave, residentMb } from '../measure.mjs';
import { atMost } from '../report.mjs';

export default async function start(stage, { rounds }) {
  const trial = async () => {
    const startedAt = performance.now();
    const daemon = await stage.warmline(undefined, { config: { defaults: {} } });
    const seconds = (performance.now() - startedAt) / 1000;
    await sleep(2000);
    const megabytes = residentMb(daemon.pid);
    await daemon.stop();
    return { seconds, megabytes };
  };
  const { seconds, megabytes } = (await interleave({ trial }, rounds)).trial;
  return { targets: [atMost('Ready after, in s', seconds, 0.6), atMost('At rest after start, in MB', megabytes, 90)] };
}
