import { setTimeout as sleep } from 'node:timers/promises';
import type { PoolsStatus } from '../../model/pool-status.js';
import { adminEndpoint, readPools } from '../client/admin-client.js';
import { statusLines } from './table.js';

const WATCH_INTERVAL_MS = 1000;
const [HOME, ERASE_LINE, ERASE_BELOW] = ['\x1b[H', '\x1b[2K', '\x1b[J'];

/** Resolves to whether anyone still reads stdout. */
const print = (text: string): Promise<boolean> =>
  new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));

/** Overwrites the terminal line by line, which does not flicker as clearing it would. */
function screen(admin: string, answer: PoolsStatus | string): string {
  const [rows, columns] = [process.stdout.rows || 24, process.stdout.columns || 80];
  const body =
    typeof answer === 'string' ? [answer] : statusLines(answer, rows - 3).map((line) => line.slice(0, columns));
  const lines = [`warmline at ${admin}, ${new Date().toTimeString().slice(0, 8)} (Ctrl-C to stop)`, '', ...body];
  return `${HOME}${lines.map((line) => `${ERASE_LINE}${line}\n`).join('')}${ERASE_BELOW}`;
}

function showUpdate(admin: string, json: boolean, answer: PoolsStatus | string): Promise<boolean> | boolean {
  if (process.stdout.isTTY && !json) return print(screen(admin, answer));
  if (typeof answer !== 'string')
    return print(json ? `${JSON.stringify(answer)}\n` : `${statusLines(answer).join('\n')}\n\n`);
  console.error(answer);
  return true;
}

/** `warmline status`. Resolves to the exit code. Once it has begun, `watch` outlasts a restart of the daemon. */
export async function status(options: { admin: string; watch?: boolean; json?: boolean }): Promise<number> {
  const { admin, watch = false, json = false } = options;
  const endpoint = adminEndpoint(admin);
  if (!endpoint) {
    console.error(`The admin address must be host:port or unix:/path, not ${JSON.stringify(admin)}.`);
    return 2;
  }
  let answer = await readPools(admin, endpoint);
  if (typeof answer === 'string') {
    console.error(answer);
    return 1;
  }
  if (!watch) await print(`${json ? JSON.stringify(answer, null, 2) : statusLines(answer).join('\n')}\n`);
  while (watch && (await showUpdate(admin, json, answer))) {
    await sleep(WATCH_INTERVAL_MS);
    answer = await readPools(admin, endpoint);
  }
  return 0;
}
