import type { PoolConnection } from './ports/connection.js';
import type { PoolState } from './state/pool-state.js';
import type { Waiter } from './state/waiter.js';

/**
 * Whether a caller that holds `held` must leave what is free of a limit to others. It may take from the reserve only
 * while it holds less than is still free, so that a second greedy caller leaves some too.
 */
function isReserved(limit: number, share: number, inUse: number, held = 0): boolean {
  const free = limit - inUse;
  return free > 0 && free <= held && free <= Math.floor(limit * share);
}

/** Idle connections and spare dials make room when asked, so they count as free. */
export function isOriginReserved<C extends PoolConnection>({ limits }: PoolState<C>, waiter: Waiter<C>): boolean {
  const { policy, slots, idle, spareDials, heldByCaller } = waiter.lane.origin;
  const inUse = slots - idle.size - spareDials.size;
  return isReserved(policy.maxConnections, limits.reserve, inUse, heldByCaller.get(waiter.caller));
}

export function isTotalReserved<C extends PoolConnection>(state: PoolState<C>, { caller }: Waiter<C>): boolean {
  const { limits, slots, connections, spareDials, holdings } = state;
  const inUse = slots.total - connections.idleCount - spareDials.all.size;
  return isReserved(limits.maxConnections, limits.reserve, inUse, holdings.total.get(caller));
}
