import type { PoolConnection } from '../ports/connection.js';
import type { PendingConnection } from './pending-connection.js';

/** Owns the lists of dials that no request waits for, which are given up when a request needs their slot. */
export class SpareDials<C extends PoolConnection> {
  readonly #all = new Set<PendingConnection<C>>();

  get all(): ReadonlySet<PendingConnection<C>> {
    return this.#all;
  }

  index(pending: PendingConnection<C>): void {
    const { lane } = pending;
    const isSpare = !pending.validating && pending.waiters.size === 0 && lane.pending.has(pending);
    for (const dials of [this.#all, lane.origin.spareDials]) {
      if (isSpare) dials.add(pending);
      else dials.delete(pending);
    }
  }
}
