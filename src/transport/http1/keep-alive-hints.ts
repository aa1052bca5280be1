import { parseKeepAlive } from '../../codec/keep-alive.js';
import type { ConnectionEvents } from '../../pool/ports/connection.js';

/** Follows what an origin says in `Keep-Alive` of one connection: how many requests it takes, and how long it waits. */
export class KeepAliveHints {
  #requestsLeft = Infinity;

  /** Counts one exchange, whose response had the field `keepAlive`. Returns whether the origin would take another. */
  allowsAnother(keepAlive: string | undefined, events: ConnectionEvents): boolean {
    this.#requestsLeft--;
    if (keepAlive !== undefined) {
      const { timeoutMs, max } = parseKeepAlive(keepAlive);
      // Some origins count `max` down, and others repeat the total.
      if (max !== undefined) this.#requestsLeft = Math.min(this.#requestsLeft, max);
      if (timeoutMs === 0) return false;
      if (timeoutMs !== undefined) events.announceIdleTimeout(timeoutMs);
    }
    return this.#requestsLeft > 0;
  }
}
