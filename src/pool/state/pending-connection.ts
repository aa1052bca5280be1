import type { Failure } from '../../model/failure.js';
import type { PoolConnection } from '../ports/connection.js';
import type { PendingDial } from '../ports/target.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Lane } from './records.js';
import type { Waiter } from './waiter.js';

const USUAL_STREAM_LIMIT = 100;

/** A connection that will soon be usable: a dial, or an open connection that is `validating`. */
export class PendingConnection<C extends PoolConnection> {
  // Owned by Waiters.
  readonly waiters = new Set<Waiter<C>>();

  // Owned by PendingConnections.
  dial: PendingDial | undefined;
  /** These are told when it ends, however it does. */
  readonly onSettled: ((failure?: Failure) => void)[] = [];

  constructor(
    readonly lane: Lane<C>,
    readonly startedAt: number,
    readonly validating?: PooledConnection<C>,
  ) {}

  /** How many waiters it is expected to serve. */
  get capacity(): number {
    const { policy } = this.lane.origin;
    if (this.validating) return this.validating.room;
    if (this.lane.isProtocolUnknown) return Math.max(policy.maxConnections, USUAL_STREAM_LIMIT);
    return Math.max(1, Math.min(this.lane.expectedCapacity, policy.maxRequests));
  }
}
