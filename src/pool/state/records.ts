import type { CloseReason } from '../../model/pool-status.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import { LinkedList, ListNode } from '../../runtime/linked-list.js';
import { Scheduled } from '../../runtime/schedule.js';
import { Tally } from '../../runtime/tally.js';
import type { PoolConnection } from '../ports/connection.js';
import type { LaneSpec, PoolPolicy, Target } from '../ports/target.js';
import type { IdleTimeouts } from '../timeouts/idle-timeouts.js';
import { DialBackoff } from '../warming/dial-backoff.js';
import type { DialTiming } from '../warming/forecast.js';
import { type Floor, NO_FLOOR, WarmingPolicy } from '../warming/warming-policy.js';
import { BackoffLimit } from './backoff-limit.js';
import { FailureLog } from './failure-log.js';
import type { LaneHistory, OriginHistory } from './origin-history.js';
import type { PendingConnection } from './pending-connection.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Waiter } from './waiter.js';

const HANG_UP_MS = 250;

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
  /** Open connections that have had a response, and so have surely been accepted. */
  answered = 0;
  tunnelsOpened = 0;
  requests = 0;
  warmRequests = 0;
  savedMs = 0;

  // Owned by Holdings.
  readonly heldByCaller = new Tally<string>();

  // Owned by SpareDials.
  readonly spareDials = new Set<PendingConnection<C>>();

  // Owned by Waiters.
  readonly queue = new FairQueue<Waiter<C>>();
  readonly lanesWithQueue = new Set<Lane<C>>();
  /** Waiters that have their slot, and wait for a dial or a validation. */
  assigned = 0;

  readonly failures = new FailureLog();

  /** Registry replaces the target at a reload. */
  constructor(
    public target: Target<C>,
    readonly history: OriginHistory,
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
  /** Connections that can take a lease. The one to lease next comes last, unless the order is `fifo`. */
  readonly ready = new LinkedList<PooledConnection<C>>();
  leased = 0;
  /** How many connections the operator asked for, and how many idle ones are kept from eviction for that. */
  askedFloor = 0;
  askedIdle = 0;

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

  readonly warming: WarmingPolicy;
  readonly dialBackoff = new DialBackoff();
  readonly #history: LaneHistory;

  constructor(
    readonly origin: OriginPool<C>,
    readonly spec: LaneSpec,
  ) {
    super();
    this.#history = spec.use === 'raw' ? origin.history.tunnels : origin.history.requests;
    this.warming = spec.warmed ? this.#history.warming : new WarmingPolicy();
  }

  get timeouts(): IdleTimeouts {
    return this.#history.timeouts;
  }

  /** How many leases a new connection is expected to take at once. */
  get expectedCapacity(): number {
    return this.spec.use === 'any' && this.origin.target.mayShare ? (this.origin.history.protocol?.capacity ?? 1) : 1;
  }

  /** A connection that the origin closes this soon after it came free was not going to be kept. */
  get hangUpMs(): number {
    return HANG_UP_MS + this.origin.history.dialMs;
  }

  /** How long before a connection is needed it must be dialled. */
  get leadMs(): number {
    return 2 * this.origin.history.dialMs + 150;
  }

  /** Until a first dial shows whether one connection will do, a burst waits for it. */
  get isProtocolUnknown(): boolean {
    return !this.origin.history.protocol && this.spec.use === 'any' && this.origin.target.mayShare;
  }

  get isEmpty(): boolean {
    return this.connections.size + this.pending.size + this.queue.size === 0;
  }

  dialTiming(now: number): DialTiming {
    const { timeouts, leadMs } = this;
    const { idleTimeout, timeToLive } = this.origin.policy;
    const lifeMs = Math.min(
      idleTimeout,
      timeToLive,
      timeouts.safeIdleMs('unused', now),
      timeouts.drops.safeIdleMs(now),
    );
    return { leadMs, lifeMs };
  }

  floor(now: number): Floor {
    const { spec, origin } = this;
    const { policy, target } = origin;
    if (!spec.warmed || target.warmth === 'never' || target.warmth === 'forbidden') return NO_FLOOR;
    const facts = {
      limit: Math.min(policy.maxConnections, origin.backoff.value),
      isPinned: target.warmth === 'pinned',
      tunnelPort: spec.use === 'raw' ? target.origin.port : undefined,
      keepAlive: origin.history.keepAlive.behaviour,
      hasLongLease: this.#hasLongLease(now),
      ...this.dialTiming(now),
      dialFailures: this.dialBackoff.failures,
    };
    return this.warming.floor(policy, facts, now);
  }

  #hasLongLease(now: number): boolean {
    if (this.leased === 0) return false;
    for (const pooled of this.connections) if (pooled.leases > 0 && now >= pooled.longLeaseAt) return true;
    return false;
  }
}
