import { Failure } from '../model/failure.js';
import { BackoffLimit } from './backoff-limit.js';
import { IdleTimeouts } from './idle-timeouts.js';
import type { Ledger } from './ledger.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolLimits } from './ports/host.js';
import type { Target } from './ports/target.js';
import type { Lane } from './records.js';
import type { Registry } from './registry.js';

function revoke<C extends PoolConnection>(ledger: Ledger<C>, lane: Lane<C>): void {
  const detail = `${lane.origin.target.name} is no longer an allowed origin (access.allow).`;
  ledger.dismissAll(lane, new Failure('http_request_denied', detail));
  for (const entry of [...lane.entries]) if (entry.handedOver) ledger.close(entry, 'config_changed');
}

export function reconfigure<C extends PoolConnection>(
  ledger: Ledger<C>,
  registry: Registry<C>,
  limits: PoolLimits,
  targetNamed: (name: string) => Target<C>,
): void {
  const closeIdle = (idle: Ledger<C>['idle'], isOverLimit: () => boolean): void => {
    while (idle.first && isOverLimit()) ledger.close(idle.first.value, 'capacity');
  };
  ledger.limits = limits;
  for (const [name, origin] of registry.origins) {
    const { routeKey, warmth } = origin.target;
    origin.target = targetNamed(name);
    const isRerouted = origin.target.routeKey !== routeKey;
    const isRevoked = origin.target.warmth === 'forbidden' && warmth !== 'forbidden';
    if (isRerouted) origin.timeouts = new IdleTimeouts();
    if (!origin.policy.backoff) origin.backoff = new BackoffLimit();
    for (const lane of origin.lanes.values()) {
      if (isRerouted) lane.known = undefined;
      if (isRevoked) revoke(ledger, lane);
      if (isRerouted || isRevoked) registry.flush(lane, 'config_changed');
      ledger.tendSoon(lane);
    }
    closeIdle(origin.idle, () => origin.slots > origin.policy.maxConnections);
    ledger.stir(origin);
  }
  closeIdle(ledger.idle, () => ledger.slots > limits.maxConnections);
}
