import type { OriginStatus, PoolCounts, PoolsStatus } from '../model/pool-status.js';
import type { PoolConnection } from './ports/connection.js';
import { MAIN_LANE, TUNNEL_LANE } from './ports/target.js';
import type { OriginPool } from './state/records.js';

const noCounts = (): PoolCounts => ({ open: 0, leased: 0, idle: 0, connecting: 0, queued: 0, tunnels: 0, upgrades: 0 });

function countsOf<C extends PoolConnection>(origin: OriginPool<C>): PoolCounts {
  const counts = noCounts();
  for (const lane of origin.lanes.values()) {
    counts.open += lane.connections.size;
    counts.leased += lane.leased;
    counts.connecting += lane.dials;
    for (const { state } of lane.connections) {
      if (state.kind === 'tunnel' || state.kind === 'upgrade') counts[`${state.kind}s`]++;
    }
  }
  counts.idle = counts.open - counts.leased;
  counts.queued = origin.queue.size;
  return counts;
}

function originStatus<C extends PoolConnection>(origin: OriginPool<C>, now: number): OriginStatus {
  const { policy, timeouts } = origin;
  const main = origin.lanes.get(MAIN_LANE.key);
  const floor = main?.floor(now);
  return {
    origin: origin.target.name,
    ...countsOf(origin),
    protocol: main?.protocol ? (main.protocol.shared ? 'HTTP/2' : 'HTTP/1.1') : null,
    active: origin.leases,
    limit: Math.min(policy.maxConnections, origin.backoff.value),
    floor: floor ? Math.max(floor.open, floor.ready) : 0,
    common: [...(main?.connections ?? [])].filter(({ isActive }) => isActive).length,
    tunnelSpares: origin.lanes.get(TUNNEL_LANE.key)?.ready.size ?? 0,
    requests: origin.requests,
    warmRequests: origin.warmRequests,
    handshakeSavedMs: Math.round(origin.savedMs),
    idleTimeout: timeouts.status('used', policy.idleTimeout, now),
    unusedIdleTimeout: timeouts.status('unused', policy.idleTimeout, now),
    closed: { ...origin.closed },
  };
}

export function poolsStatus<C extends PoolConnection>(origins: Iterable<OriginPool<C>>, now: number): PoolsStatus {
  const total = noCounts();
  const keys = Object.keys(total) as (keyof PoolCounts)[];
  const pools = Array.from(origins, (origin) => originStatus(origin, now));
  for (const pool of pools) for (const key of keys) total[key] += pool[key];
  return { total, pools, callers: [] };
}
