import type { PoolsStatus } from '../../../../model/pool-status.js';
import { showCallers } from './callers.js';
import { byId, fill } from './dom.js';
import { Traffic } from './history.js';
import { OriginTable } from './origin-table.js';
import { showSummary } from './summary.js';

const POLL_MS = 1000;
const POLL_TIMEOUT_MS = 5000;
/** Each answer costs the daemon time in proportion to its origins, so many origins are polled less often. */
const POLL_MS_PER_ORIGIN = 1;

const traffic = new Traffic();
const table = new OriginTable(traffic);
const pause = byId('pause', HTMLButtonElement);
let isPaused = false;
let answeredAt: Date | undefined;

function showState(state: 'Live' | 'Paused' | 'Offline'): void {
  document.body.dataset.state = state;
  fill(byId('state', HTMLElement), state);
  byId('offline', HTMLElement).hidden = state !== 'Offline';
  fill(byId('since', HTMLElement), answeredAt ? `These figures are from ${answeredAt.toLocaleTimeString()}.` : '');
}

async function fetchPools(): Promise<PoolsStatus | undefined> {
  try {
    const response = await fetch('v1/pools', { cache: 'no-store', signal: AbortSignal.timeout(POLL_TIMEOUT_MS) });
    const body: Partial<PoolsStatus> = await response.json();
    return body.total && body.pools && { total: body.total, pools: body.pools, callers: body.callers ?? [] };
  } catch {
    return undefined;
  }
}

function showAnswer(answer: PoolsStatus | undefined): void {
  if (answer) {
    answeredAt = new Date();
    traffic.record(answer.pools, performance.now());
    showSummary(answer, traffic.total);
    showCallers(answer.callers);
    table.show(answer.pools);
  }
  showState(answer ? 'Live' : 'Offline');
}

async function poll(): Promise<void> {
  const isWanted = !isPaused && !(document.hidden && answeredAt);
  const answer = isWanted ? await fetchPools() : undefined;
  setTimeout(poll, Math.max(POLL_MS, (answer?.pools.length ?? 0) * POLL_MS_PER_ORIGIN));
  if (isWanted && !isPaused) showAnswer(answer);
}

pause.addEventListener('click', () => {
  isPaused = !isPaused;
  fill(pause, isPaused ? 'Resume' : 'Pause');
  if (isPaused) showState('Paused');
});

void poll();
