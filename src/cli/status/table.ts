import {
  byUrgency,
  closesOf,
  formatCount,
  formatIdleTimeout,
  formatShare,
  formatSpan,
  sumOf,
} from '../../gateway/admin/status-page/figures.js';
import type { OriginStatus, PoolsStatus } from '../../model/pool-status.js';
import { printable } from '../../telemetry/logs/readable-log.js';

interface Column {
  heading: string;
  isText?: boolean;
  cell(pool: OriginStatus): string;
}

const COLUMNS: Column[] = [
  { heading: 'ORIGIN', isText: true, cell: (pool) => pool.origin },
  { heading: 'PROTOCOL', isText: true, cell: (pool) => pool.protocol ?? '–' },
  { heading: 'LEASED', cell: (pool) => String(pool.leased) },
  { heading: 'IDLE', cell: (pool) => String(pool.idle) },
  { heading: 'QUEUED', cell: (pool) => String(pool.queued) },
  { heading: 'REQUESTS', cell: (pool) => formatCount(pool.requests) },
  { heading: 'WARM', cell: (pool) => formatShare(pool.warmRequests, pool.requests) },
  { heading: 'SAVED', cell: (pool) => formatSpan(pool.handshakeSavedMs) },
  {
    heading: 'IDLE TIMEOUT',
    isText: true,
    cell: ({ idleTimeout }) => `${formatIdleTimeout(idleTimeout)} ${idleTimeout.source}`,
  },
  {
    heading: 'CLOSES',
    isText: true,
    cell: (pool) =>
      closesOf(pool)
        .map(([reason, count]) => `${reason} ${formatCount(count)}`)
        .join(', ') || '–',
  },
];

function summary({ total, pools }: PoolsStatus): string {
  const requests = sumOf(pools, (pool) => pool.requests);
  const warm = sumOf(pools, (pool) => pool.warmRequests);
  const counts = `${total.open} open (${total.leased} leased, ${total.idle} idle), ${total.connecting} connecting, ${total.queued} queued`;
  const origins = `${pools.length} ${pools.length === 1 ? 'origin' : 'origins'}`;
  return printable(`${origins}: ${counts}${requests > 0 ? `; ${formatShare(warm, requests)} warm` : ''}`);
}

/** The pools as lines of text: no more than `maxLines`, if that leaves room for one origin. */
export function statusLines(status: PoolsStatus, maxLines = Infinity): string[] {
  if (status.pools.length === 0) return ['No pools yet: an origin appears here with its first request.'];
  const shown = status.pools.toSorted(byUrgency).slice(0, Math.max(1, maxLines - 3));
  const columns = COLUMNS.map(({ heading, isText, cell }) => {
    const cells = [heading, ...shown.map((pool) => printable(cell(pool)))];
    const width = cells.reduce((widest, text) => Math.max(widest, text.length), 0);
    return cells.map((text) => (isText ? text.padEnd(width) : text.padStart(width)));
  });
  const rows = Array.from({ length: shown.length + 1 }, (_, row) =>
    columns
      .map((cells) => cells[row])
      .join('  ')
      .trimEnd(),
  );
  const hidden = status.pools.length - shown.length;
  return [...rows, hidden > 0 ? `… and ${hidden} more` : '', summary(status)];
}
