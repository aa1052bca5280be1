import {
  type IdleTimeoutStatus,
  type OriginStatus,
  type PoolCounts,
  type PoolsStatus,
  type ProtectionStatus,
  WARMING_REASONS,
  type WarmingStatus,
} from '../model/pool-status.js';
import type { PoolConnection } from './ports/connection.js';
import { MAIN_LANE, TUNNEL_LANE } from './ports/target.js';
import type { OriginPool } from './state/records.js';
import type { Usage } from './timeouts/idle-timeouts.js';

const UNPROTECTED: ProtectionStatus = { breaker: null, rateLimit: null };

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

/** An origin that only tunnels lead to is described by their lane. */
function warmingStatus<C extends PoolConnection>(origin: OriginPool<C>, now: number): WarmingStatus {
  const lane = origin.lanes.get(MAIN_LANE.key) ?? origin.lanes.get(TUNNEL_LANE.key);
  let reason = lane?.floor(now).reason ?? 'no_recent_calls';
  if (reason !== 'off' && lane && lane.dialBackoff.failures > 0) reason = 'dials_failing';
  if (reason !== 'off' && origin.target.isWarmingPaused?.()) reason = 'breaker_open';
  return { reason, detail: WARMING_REASONS[reason], nextCall: lane?.warming.nextCall(origin.policy, now) ?? null };
}

function originStatus<C extends PoolConnection>(origin: OriginPool<C>, now: number): OriginStatus {
  const { policy, history, target } = origin;
  const idleTimeout = (usage: Usage): IdleTimeoutStatus => {
    const status = history.requests.timeouts.status(usage, policy.idleTimeout, now);
    return { ...status, isDefault: status.source === 'configured' && !policy.idleTimeoutIsSet };
  };
  const main = origin.lanes.get(MAIN_LANE.key);
  const floor = main?.floor(now);
  return {
    origin: origin.target.name,
    ...countsOf(origin),
    protocol: history.protocol ? (history.protocol.shared ? 'HTTP/2' : 'HTTP/1.1') : null,
    active: origin.leases,
    limit: Math.min(policy.maxConnections, origin.backoff.value),
    floor: floor ? Math.max(floor.open, floor.ready) : 0,
    common: [...(main?.connections ?? [])].filter(({ isActive }) => isActive).length,
    tunnelSpares: origin.lanes.get(TUNNEL_LANE.key)?.ready.size ?? 0,
    tunnelsOpened: origin.tunnelsOpened,
    requests: origin.requests,
    warmRequests: origin.warmRequests,
    handshakeSavedMs: Math.round(origin.savedMs),
    idleTimeout: idleTimeout('used'),
    unusedIdleTimeout: idleTimeout('unused'),
    closed: { ...origin.closed },
    ...origin.failures.status(),
    ...(target.protectionStatus?.() ?? UNPROTECTED),
    warming: warmingStatus(origin, now),
  };
}

export function poolsStatus<C extends PoolConnection>(origins: Iterable<OriginPool<C>>, now: number): PoolsStatus {
  const total = noCounts();
  const keys = Object.keys(total) as (keyof PoolCounts)[];
  const pools = Array.from(origins, (origin) => originStatus(origin, now));
  for (const pool of pools) for (const key of keys) total[key] += pool[key];
  return { total, pools, callers: [] };
}
