import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { curlOnce } from '../callers.mjs';
import { interleave, mapValues, median, ratio, run } from '../measure.mjs';
import { atLeast, atMost } from '../report.mjs';

const DOWNLOADS = 4;
/** V8 shrinks the heap of a daemon that has been quiet for this long, and that is how real downloads find it. */
const SETTLE_MS = 12_000;
/** The small call's client and origin share a core with these, and must not wait for them. */
const IN_BACKGROUND = ['chrt', '--idle', '0'];
const CURL_TIMED_OUT = 28;

/** Resolves to MB a second. The file is too large to finish. */
async function download({ port, bulkPath }, seconds) {
  const [command, ...args] = [...IN_BACKGROUND, 'curl', '-qsf', '--noproxy', '*', '-o', '/dev/null', '-m', seconds];
  const url = `http://127.0.0.1:${port}${bulkPath('/files/source')}`;
  const bytes = await run(command, [...args, '-w', '%{size_download}', url]).catch((error) => {
    if (error.code !== CURL_TIMED_OUT) throw error;
    return error.stdout;
  });
  return Number(bytes) / 1e6 / seconds;
}

export default async function beside(stage, { rounds, seconds }) {
  const [{ port }, { port: bulkPort }] = [await stage.origin(), await stage.origin({ launcher: IN_BACKGROUND })];
  writeFileSync(join(stage.dir, 'source'), '');
  truncateSync(join(stage.dir, 'source'), 2 ** 36);
  const subjects = {
    warmline: { ...(await stage.warmline(port)), bulkPath: (path) => `/https://127.0.0.1:${bulkPort}${path}` },
    nginx: { ...(await stage.nginx(port, { bulkPort })), bulkPath: (path) => path },
    HAProxy: { ...(await stage.haproxy(port, { bulkPort })), bulkPath: (path) => path },
  };
  const trial = (subject) => async () => {
    const endsAt = performance.now() + 1000 * seconds - 200;
    const downloads = Promise.all(Array.from({ length: DOWNLOADS }, () => download(subject, seconds)));
    const times = [];
    for (await sleep(300); performance.now() < endsAt; await sleep(80)) times.push((await curlOnce(subject)).ms);
    return { ms: median(times), rate: (await downloads).reduce((sum, rate) => sum + rate) };
  };
  const trials = mapValues(subjects, trial);
  await sleep(SETTLE_MS);
  await interleave(trials, 1);
  const results = await interleave(trials, rounds);
  const better = results.nginx.ms < results.HAProxy.ms ? results.nginx : results.HAProxy;
  return {
    title: 'A small call beside four large downloads',
    columns: ['Subject', 'The small call, ms', 'The downloads, MB/s'],
    rows: Object.entries(results).map(([name, { ms, rate }]) => [name, ms, rate]),
    targets: [
      atMost('A call beside downloads, × the better of nginx and HAProxy', ratio(results.warmline, better, 'ms'), 2.5),
      atLeast('Those downloads, × nginx', ratio(results.warmline, results.nginx, 'rate'), 0.5),
    ],
  };
}
