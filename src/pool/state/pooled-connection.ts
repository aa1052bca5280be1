import type { CloseReason } from '../../model/pool-status.js';
import { ListNode } from '../../runtime/linked-list.js';
import type { PoolConnection, Validation } from '../ports/connection.js';
import type { LeaseOutcome } from '../ports/lease.js';
import type { Usage } from '../timeouts/idle-timeouts.js';
import type { PendingConnection } from './pending-connection.js';
import type { Lane } from './records.js';

export type ConnectionState =
  | { readonly kind: 'active' }
  | { readonly kind: 'trial'; readonly reason: CloseReason; readonly until: number }
  | { readonly kind: 'retiring' | 'draining' | 'tunnel' | 'upgrade' | 'closed'; readonly reason: CloseReason };

/** Who wanted a dial. A `request` may be served otherwise, and leave its dial behind. */
export type DialCause = 'request' | 'asked' | 'unasked';

export interface Dial {
  readonly cause: DialCause;
  readonly startedAt: number;
  /** Counts the pool's connections from 1. */
  readonly serial: number;
  /** The share of `timeToLive` that this one gets, so that those opened together do not expire together. */
  readonly lifeShare: number;
}

/** A lease that has lasted this long may be a stream that never ends. */
const LONG_LEASE_MS = 1000;
/** How long a leftover connection may stay silent towards an origin that may not keep connections open. */
const UNPROVEN_SPARE_MS = 2000;

const ACTIVE: ConnectionState = { kind: 'active' };

/**
 * An open connection and its history. OpenConnections moves it forward through these states:
 *
 * 1. `active`: it takes leases, up to its capacity.
 * 2. `retiring`: it takes no more, and closes when the present ones end.
 * 3. `draining`: the same for a shared connection, which has given up its origin's slot.
 *    `tunnel` and `upgrade`: the same for one that now belongs to its caller.
 *    `trial`: it is idle and never leased, and stays open to show whether a learned timeout is right.
 * 4. `closed`.
 */
export class PooledConnection<C extends PoolConnection> {
  // Owned by OpenConnections.
  state: ConnectionState = ACTIVE;
  leases = 0;
  served = 0;
  isAnswered = false;
  readonly inReady = new ListNode<PooledConnection<C>>(this);
  readonly inOriginIdle = new ListNode<PooledConnection<C>>(this);
  readonly inPoolIdle = new ListNode<PooledConnection<C>>(this);
  readonly inAskedIdle = new ListNode<PooledConnection<C>>(this);

  // Owned by PendingConnections.
  validation: PendingConnection<C> | undefined;

  // Changed only by the `note` methods below.
  usage: Usage = 'unused';
  /** When a request was last done with it. */
  idleSince: number;
  /** When the origin's idle timer last restarted, which a probe does too. */
  quietSince: number;
  /** When it last showed life. */
  provenAt: number;
  /** When bytes last crossed it, which is what a middlebox times. */
  trafficAt: number;
  longLeaseAt = Infinity;
  /** A request timed out on it. */
  isSuspect = false;
  #validationsSinceUse = 0;

  constructor(
    readonly connection: C,
    readonly lane: Lane<C>,
    private readonly dial: Dial,
    readonly openedAt: number,
  ) {
    this.idleSince = this.quietSince = this.provenAt = this.trafficAt = openedAt;
  }

  get serial(): number {
    return this.dial.serial;
  }

  get dialledAt(): number {
    return this.dial.startedAt;
  }

  get isActive(): boolean {
    return this.state === ACTIVE;
  }

  get isUntried(): boolean {
    return this.usage === 'unused' && this.#validationsSinceUse === 0;
  }

  get isClosed(): boolean {
    return this.state.kind === 'closed';
  }

  get isHandedOver(): boolean {
    return this.state.kind === 'tunnel' || this.state.kind === 'upgrade';
  }

  /** How many more leases it can take. */
  get room(): number {
    return this.isActive ? this.connection.capacity - this.leases : 0;
  }

  get expiresAt(): number {
    return this.openedAt + this.lane.origin.policy.timeToLive * this.dial.lifeShare;
  }

  noteLease(now: number): void {
    this.usage = 'used';
    if (!this.connection.shared) this.longLeaseAt = now + LONG_LEASE_MS;
  }

  noteRelease(outcome: LeaseOutcome, now: number): void {
    this.idleSince = this.quietSince = this.trafficAt = now;
    if (outcome === 'silent') this.isSuspect = true;
    if (outcome !== 'answered') return;
    this.provenAt = now;
    this.#validationsSinceUse = 0;
  }

  noteValidationStarted(): void {
    this.#validationsSinceUse++;
  }

  noteValidated(result: Validation, now: number): void {
    this.provenAt = now;
    this.isSuspect = false;
    if (this.isAnswer(result)) this.trafficAt = now;
    if (result !== 'exercised') return;
    this.quietSince = now;
    this.usage = 'used';
  }

  /** An exclusive connection with no probe is called alive without a byte being sent. */
  isAnswer(result: Validation): boolean {
    return result === 'exercised' || (result === 'alive' && this.connection.shared);
  }

  retiresAt(now: number): number {
    if (this.state.kind === 'trial') return this.state.until;
    if (this.leases > 0) return this.expiresAt;
    return Math.min(this.expiresAt, this.#idleLimit(), this.originsLimit(now), this.#pathLimit(now));
  }

  retireReason(now: number): CloseReason {
    const at = this.retiresAt(now);
    if (at === this.expiresAt) return 'ttl';
    if (at === this.#idleLimit()) return 'idle_timeout';
    const isAnnounced = at === this.originsLimit(now) && this.lane.timeouts.sourceOf(this.usage, now) === 'announced';
    return isAnnounced ? 'keep_alive_hint' : 'learned_timeout';
  }

  /** When the origin's own idle timeout draws near. */
  originsLimit(now: number): number {
    return this.quietSince + this.lane.timeouts.safeIdleMs(this.usage, now);
  }

  /** When to dial its replacement: in time, but not in the first half of its life. */
  replaceAt(now: number): number {
    const retiresAt = this.retiresAt(now);
    return Math.max(retiresAt - this.lane.leadMs, (this.openedAt + retiresAt) / 2);
  }

  /** When to validate it in the background, which is at most once a second. */
  get validateAt(): number {
    const isSpent = this.#validationsSinceUse >= this.connection.backgroundChecks;
    if (this.leases > 0 || this.validation || isSpent) return Infinity;
    return this.provenAt + Math.max(1000, this.lane.origin.policy.validateAfterInactivity);
  }

  needsValidation(now: number): boolean {
    if (this.validation || this.isSuspect) return true;
    return now - this.provenAt > this.lane.origin.policy.validateAfterInactivity;
  }

  /** Whether the path has been seen to keep a flow that was quiet for as long as this one. */
  isWithinSurvivedAge(now: number): boolean {
    return !this.validation && !this.isSuspect && this.lane.timeouts.drops.hasSurvived(now - this.trafficAt, now);
  }

  #pathLimit(now: number): number {
    return this.trafficAt + this.lane.timeouts.drops.safeIdleMs(now);
  }

  /** A silent connection that nobody asked for must not hold a worker of an origin that may have few. */
  #idleLimit(): number {
    const { lane, dial, idleSince } = this;
    const isWanted = this.usage === 'used' || dial.cause === 'asked' || lane.askedFloor > 0;
    return idleSince + Math.min(lane.origin.policy.idleTimeout, isWanted ? Infinity : this.#longestSilenceMs());
  }

  #longestSilenceMs(): number {
    const { lane, dial } = this;
    if (lane.spec.use === 'raw') return dial.cause === 'request' ? UNPROVEN_SPARE_MS : Infinity;
    switch (lane.origin.history.keepAlive.behaviour) {
      case 'keeps':
        return Infinity;
      case 'closes':
        return lane.hangUpMs;
      case 'claims':
        return lane.leased > 0 ? Infinity : UNPROVEN_SPARE_MS;
      default:
        return UNPROVEN_SPARE_MS;
    }
  }
}
