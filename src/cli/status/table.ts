import {
  closesOf,
  counted,
  formatBytes,
  formatCount,
  formatIdleTimeout,
  formatNextCall,
  formatShare,
  formatSpan,
  type ShownPool,
  sourceOf,
  sumOf,
} from '../../gateway/admin/status-page/figures.js';
import { byUrgency, failureCount, troublesOf } from '../../gateway/admin/status-page/trouble.js';
import type { CallerStatus, PoolsStatus } from '../../model/pool-status.js';
import { printable } from '../../telemetry/logs/readable-log.js';
import { type Column, tableLines } from './columns.js';

/** The origins' headings, the line that says how many are left out, and the summary. */
const FRAME_LINES = 3;

function warmingOf({ warming }: ShownPool): string {
  if (!warming) return '–';
  return warming.nextCall ? `${warming.reason}, next call ${formatNextCall(warming.nextCall.inMs)}` : warming.reason;
}

const countOrDash = (count: number | undefined): string => (count === undefined ? '–' : formatCount(count));

const ORIGIN_COLUMNS: Column<ShownPool>[] = [
  { heading: 'ORIGIN', isText: true, cell: (pool) => pool.origin },
  { heading: 'PROTOCOL', isText: true, cell: (pool) => pool.protocol ?? '–' },
  { heading: 'LEASED', cell: (pool) => String(pool.leased) },
  { heading: 'IDLE', cell: (pool) => String(pool.idle) },
  { heading: 'QUEUED', cell: (pool) => String(pool.queued) },
  { heading: 'REQUESTS', cell: (pool) => formatCount(pool.requests) },
  { heading: 'WARM', cell: (pool) => formatShare(pool.warmRequests, pool.requests) },
  { heading: 'SAVED', cell: (pool) => formatSpan(pool.handshakeSavedMs) },
  { heading: 'FAILED', cell: (pool) => countOrDash(pool.failures && failureCount(pool)) },
  { heading: 'TUNNELS', cell: (pool) => countOrDash(pool.tunnelsOpened) },
  {
    heading: 'IDLE TIMEOUT',
    isText: true,
    cell: ({ idleTimeout }) => `${formatIdleTimeout(idleTimeout)} ${sourceOf(idleTimeout)}`,
  },
  { heading: 'WARMING', isText: true, cell: warmingOf },
  {
    heading: 'CLOSES',
    isText: true,
    cell: (pool) =>
      closesOf(pool)
        .map(([reason, count]) => `${reason} ${formatCount(count)}`)
        .join(', ') || '–',
  },
];

const CALLER_COLUMNS: Column<CallerStatus>[] = [
  { heading: 'CALLER', isText: true, cell: ({ caller }) => caller },
  { heading: 'CONNECTIONS', cell: ({ connections }) => String(connections) },
  { heading: 'BUFFERED', cell: ({ bytes }) => formatBytes(bytes) },
];

function summary({ total, pools }: PoolsStatus): string {
  const requests = sumOf(pools, (pool) => pool.requests);
  const warm = sumOf(pools, (pool) => pool.warmRequests);
  const failed = sumOf(pools, failureCount);
  const tunnels = sumOf(pools, (pool: ShownPool) => pool.tunnelsOpened ?? 0);
  const parts = [
    `${total.open} open (${total.leased} leased, ${total.idle} idle), ${total.connecting} connecting, ${total.queued} queued`,
    requests > 0 && `${formatShare(warm, requests)} warm`,
    failed > 0 && `${formatCount(failed)} failed`,
    tunnels > 0 && counted(tunnels, 'opaque tunnel'),
  ];
  return printable(`${counted(pools.length, 'origin')}: ${parts.filter(Boolean).join('; ')}`);
}

const troubleLines = (pool: ShownPool, now: number): string[] =>
  troublesOf(pool, now).map(({ heading, text }) => printable(`${pool.origin}  ${heading}: ${text}`));

/** `lines` after a blank one, in no more than `room` lines. */
function section(lines: string[], room: number): string[] {
  if (lines.length === 0 || room < 3) return [];
  return lines.length < room
    ? ['', ...lines]
    : ['', ...lines.slice(0, room - 2), `… and ${lines.length - room + 2} more`];
}

/** The pools, their troubles and the largest callers: no more than `maxLines`, if that leaves room for one origin. */
export function statusLines(status: PoolsStatus, maxLines = Infinity, now = Date.now()): string[] {
  const { callers } = status;
  const pools = status.pools.toSorted(byUrgency(now));
  const quarter = Math.floor(maxLines / 4);
  const holders = section(callers.length > 0 ? tableLines(CALLER_COLUMNS, callers) : [], quarter);
  const spare = maxLines - FRAME_LINES - pools.length - holders.length;
  const troubles = section(
    pools.flatMap((pool) => troubleLines(pool, now)),
    Math.max(quarter, spare),
  );
  if (pools.length === 0) return ['No pools yet: an origin appears here with its first request.', ...holders];
  const shown = pools.slice(0, Math.max(1, maxLines - FRAME_LINES - troubles.length - holders.length));
  const hidden = pools.length - shown.length;
  const origins = [...tableLines(ORIGIN_COLUMNS, shown), ...(hidden > 0 ? [`… and ${hidden} more`] : [])];
  return [...origins, ...troubles, ...holders, ...(hidden > 0 ? [] : ['']), summary(status)];
}
