import type { CloseReason } from '../../model/pool-status.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import { LinkedList, ListNode } from '../../runtime/linked-list.js';
import { Scheduled } from '../../runtime/schedule.js';
import type { PoolConnection } from '../ports/connection.js';
import type { LaneSpec, PoolPolicy, Target } from '../ports/target.js';
import { IdleTimeouts } from '../timeouts/idle-timeouts.js';
import { DialBackoff } from '../warming/dial-backoff.js';
import { type Floor, NO_FLOOR, WarmingPolicy } from '../warming/warming-policy.js';
import { BackoffLimit } from './backoff-limit.js';
import type { PendingConnection } from './pending-connection.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Waiter } from './waiter.js';

/** One origin's share of the pool. Each group of fields names its owner, which alone changes it. */
export class OriginPool<C extends PoolConnection> {
  // Owned by Registry.
  readonly lanes = new Map<string, Lane<C>>();
  readonly recency = new ListNode<OriginPool<C>>(this);
  backoff = new BackoffLimit();

  // Owned by Slots.
  /** Connections and dials that count against `maxConnections`. */
  slots = 0;

  // Owned by OpenConnections.
  /** The connection that has been idle longest comes first. */
  readonly idle = new LinkedList<PooledConnection<C>>();
  readonly closed: Partial<Record<CloseReason, number>> = {};
  leases = 0;
  requests = 0;
  warmRequests = 0;
  savedMs = 0;

  // Owned by SpareDials.
  readonly spareDials = new Set<PendingConnection<C>>();

  // Owned by Waiters.
  readonly queue = new FairQueue<Waiter<C>>();
  readonly lanesWithQueue = new Set<Lane<C>>();
  /** Waiters that have their slot, and wait for a dial or a validation. */
  assigned = 0;

  /** Registry replaces both at a reload. */
  constructor(
    public target: Target<C>,
    public timeouts: IdleTimeouts,
  ) {}

  get policy(): PoolPolicy {
    return this.target.policy;
  }

  get isBusy(): boolean {
    return this.leases + this.assigned + this.queue.size > 0;
  }
}

/** The connections of an origin that can stand in for each other. Each group of fields names its owner. */
export class Lane<C extends PoolConnection> extends Scheduled {
  // Owned by OpenConnections.
  readonly connections = new Set<PooledConnection<C>>();
  /** Connections that can take a lease. The one freed last comes last. */
  readonly ready = new LinkedList<PooledConnection<C>>();
  leased = 0;
  /** What the last dial showed of the origin's protocol. */
  protocol: { shared: boolean; capacity: number } | undefined;

  // Owned by PendingConnections.
  readonly pending = new Set<PendingConnection<C>>();
  dials = 0;

  // Owned by Waiters.
  readonly assigned = new LinkedList<Waiter<C>>();
  readonly queue = new FairQueue<Waiter<C>>();

  // Owned by Worklist.
  /** When a connection or dial last ended. */
  activeAt = 0;
  isRemoved = false;

  readonly warming = new WarmingPolicy();
  readonly dialBackoff = new DialBackoff();
  readonly #rawTimeouts: IdleTimeouts | undefined;

  constructor(
    readonly origin: OriginPool<C>,
    readonly spec: LaneSpec,
  ) {
    super();
    // A server times a connection that has not shaken hands by another clock.
    this.#rawTimeouts = spec.use === 'raw' ? new IdleTimeouts() : undefined;
  }

  get timeouts(): IdleTimeouts {
    return this.#rawTimeouts ?? this.origin.timeouts;
  }

  /** Until a first dial shows whether one connection will do, a burst waits for it. */
  get isProtocolUnknown(): boolean {
    return !this.protocol && this.spec.use === 'any' && this.origin.target.mayShare;
  }

  get isEmpty(): boolean {
    return this.connections.size + this.pending.size + this.queue.size === 0;
  }

  floor(now: number): Floor {
    const { spec, origin } = this;
    const { policy, target } = origin;
    if (!spec.warmed || target.warmth === 'never' || target.warmth === 'forbidden') return NO_FLOOR;
    const facts = {
      limit: Math.min(policy.maxConnections, origin.backoff.value),
      isPinned: target.warmth === 'pinned',
      isForTunnels: spec.use === 'raw',
      dialFailures: this.dialBackoff.failures,
    };
    return this.warming.floor(policy, facts, now);
  }
}
