import { Failure } from '../model/failure.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolLimits } from './ports/host.js';
import type { Target } from './ports/target.js';
import type { Registry } from './registry.js';
import type { PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';

function revoke<C extends PoolConnection>(state: PoolState<C>, lane: Lane<C>): void {
  const detail = `${lane.origin.target.name} is no longer an allowed origin (access.allow).`;
  state.waiters.refuseAll(lane, new Failure('http_request_denied', detail));
  for (const pooled of [...lane.connections])
    if (pooled.isHandedOver) state.connections.close(pooled, 'config_changed');
}

export function reconfigure<C extends PoolConnection>(
  state: PoolState<C>,
  registry: Registry<C>,
  limits: PoolLimits,
  targetNamed: (name: string) => Target<C>,
): void {
  const closeIdle = (next: () => PooledConnection<C> | undefined, isOverLimit: () => boolean): void => {
    for (let pooled = next(); pooled && isOverLimit(); pooled = next()) state.connections.close(pooled, 'capacity');
  };
  state.limits = limits;
  for (const [name, origin] of registry.origins) {
    const { warmth } = origin.target;
    const isRerouted = registry.retarget(origin, targetNamed(name));
    const isRevoked = origin.target.warmth === 'forbidden' && warmth !== 'forbidden';
    for (const lane of origin.lanes.values()) {
      if (isRevoked) revoke(state, lane);
      if (isRerouted || isRevoked) registry.flush(lane, 'config_changed');
      state.work.maintainBy(lane);
    }
    closeIdle(
      () => origin.idle.first?.value,
      () => origin.slots > origin.policy.maxConnections,
    );
    state.work.markForService(origin);
  }
  closeIdle(
    () => state.connections.nextToEvict,
    () => state.slots.total > limits.maxConnections,
  );
}
