import type { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';
import { FairQueue } from '../runtime/fair-queue.js';
import { LinkedList, ListNode } from '../runtime/linked-list.js';
import { Scheduled } from '../runtime/schedule.js';
import { BackoffLimit } from './backoff-limit.js';
import { IdleTimeouts, type Usage } from './idle-timeouts.js';
import type { PoolConnection } from './ports/connection.js';
import type { LeaseRequest } from './ports/lease.js';
import type { LaneSpec, PendingDial, PoolPolicy, Target } from './ports/target.js';
import { Warmth } from './warmth.js';

const USUAL_STREAM_LIMIT = 100;

export class OriginPool<C extends PoolConnection> {
  readonly lanes = new Map<string, Lane<C>>();
  readonly queue = new FairQueue<Waiter<C>>();
  readonly lanesWithQueue = new Set<Lane<C>>();
  /** Longest idle first. */
  readonly idle = new LinkedList<Entry<C>>();
  /** Dials that no request waits for. */
  readonly spareDials = new Set<Opening<C>>();
  readonly recency = new ListNode<OriginPool<C>>(this);
  readonly closed: Partial<Record<CloseReason, number>> = {};
  backoff = new BackoffLimit();
  /** Connections and dials that count against `maxConnections`. */
  slots = 0;
  leases = 0;
  /** Waiters that have their slot and wait for a dial or a validation. */
  seated = 0;
  requests = 0;
  warmRequests = 0;
  savedMs = 0;

  constructor(
    public target: Target<C>,
    public timeouts: IdleTimeouts,
  ) {}

  get policy(): PoolPolicy {
    return this.target.policy;
  }

  get isBusy(): boolean {
    return this.leases + this.seated + this.queue.size > 0;
  }
}

export class Lane<C extends PoolConnection> extends Scheduled {
  readonly entries = new Set<Entry<C>>();
  /** Connections that can take a lease, most recently freed last. */
  readonly ready = new LinkedList<Entry<C>>();
  readonly openings = new Set<Opening<C>>();
  readonly seated = new LinkedList<Waiter<C>>();
  readonly queue = new FairQueue<Waiter<C>>();
  readonly warmth = new Warmth();
  readonly #rawTimeouts: IdleTimeouts | undefined;
  /** Of the last connection dialled. */
  known: { shared: boolean; capacity: number } | undefined;
  dials = 0;
  leased = 0;
  activeAt = 0;
  forgotten = false;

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
  get isUndecided(): boolean {
    return !this.known && this.spec.use === 'any' && this.origin.target.mayShare;
  }

  get isEmpty(): boolean {
    return this.entries.size + this.openings.size + this.queue.size === 0;
  }
}

export class Entry<C extends PoolConnection> {
  readonly inReady = new ListNode<Entry<C>>(this);
  readonly inOriginIdle = new ListNode<Entry<C>>(this);
  readonly inPoolIdle = new ListNode<Entry<C>>(this);
  leases = 0;
  served = 0;
  usage: Usage = 'unused';
  /** Since a request was last done with it. */
  idleSince: number;
  /** Since the origin last answered on it, a probe included. */
  quietSince: number;
  /** When it last showed life. */
  provenAt: number;
  /** A request timed out on it. */
  isSuspect = false;
  checksSinceUse = 0;
  check: Opening<C> | undefined;
  retiring: CloseReason | undefined;
  handedOver: 'tunnel' | 'upgrade' | undefined;
  holdsSlot = true;
  closed = false;

  constructor(
    readonly connection: C,
    readonly lane: Lane<C>,
    readonly serial: number,
    readonly dialledAt: number,
    readonly openedAt: number,
    private readonly lifeShare: number,
  ) {
    this.idleSince = this.quietSince = this.provenAt = openedAt;
  }

  get room(): number {
    return this.closed || this.retiring ? 0 : this.connection.capacity - this.leases;
  }

  get expiresAt(): number {
    return this.openedAt + this.lane.origin.policy.timeToLive * this.lifeShare;
  }

  retiresAt(now: number): number {
    if (this.leases > 0) return this.expiresAt;
    const originsLimit = this.quietSince + this.lane.timeouts.safeIdleMs(this.usage, now);
    return Math.min(this.expiresAt, this.idleSince + this.lane.origin.policy.idleTimeout, originsLimit);
  }

  retireReason(now: number): CloseReason {
    const at = this.retiresAt(now);
    if (at === this.expiresAt) return 'ttl';
    if (at === this.idleSince + this.lane.origin.policy.idleTimeout) return 'idle_timeout';
    return this.lane.timeouts.sourceOf(this.usage, now) === 'learned' ? 'learned_timeout' : 'keep_alive_hint';
  }

  /** When to dial its replacement: in time, but not in the first half of its life. */
  replaceAt(now: number): number {
    const retiresAt = this.retiresAt(now);
    return Math.max(retiresAt - this.lane.warmth.leadMs, (this.openedAt + retiresAt) / 2);
  }

  /** When to validate it in the background, which is at most once a second. */
  get checkAt(): number {
    if (this.leases > 0 || this.check || this.checksSinceUse >= this.connection.backgroundChecks) return Infinity;
    return this.provenAt + Math.max(1000, this.lane.origin.policy.validateAfterInactivity);
  }

  needsCheck(now: number): boolean {
    if (this.check || this.isSuspect) return true;
    return now - this.provenAt > this.lane.origin.policy.validateAfterInactivity;
  }
}

/** A connection that will soon be usable: a dial, or an `entry` under validation. */
export class Opening<C extends PoolConnection> {
  readonly waiters = new Set<Waiter<C>>();
  dial: PendingDial | undefined;
  /** Told when the dial ends, however it does. */
  readonly onSettled: ((failure?: Failure) => void)[] = [];

  constructor(
    readonly lane: Lane<C>,
    readonly startedAt: number,
    readonly entry?: Entry<C>,
  ) {}

  get seats(): number {
    const { policy } = this.lane.origin;
    if (this.entry) return this.entry.room;
    if (this.lane.isUndecided) return Math.max(policy.maxConnections, USUAL_STREAM_LIMIT);
    return Math.max(1, Math.min(this.lane.known?.capacity ?? 1, policy.maxRequests));
  }
}

export class Waiter<C extends PoolConnection> extends Scheduled {
  readonly inSeated = new ListNode<Waiter<C>>(this);
  readonly caller: string;
  state: 'unplaced' | 'queued' | 'seated' | 'settled' = 'unplaced';
  opening: Opening<C> | undefined;
  connectDeadline: number | undefined;
  cancelled = false;

  constructor(
    readonly request: LeaseRequest<C>,
    readonly lane: Lane<C>,
    readonly arrivedAt: number,
    /** Of the newest connection when it arrived. */
    readonly serial: number,
  ) {
    super();
    this.caller = request.caller;
  }

  accepts(entry: Entry<C>): boolean {
    return !this.request.fresh || entry.serial > this.serial;
  }
}
