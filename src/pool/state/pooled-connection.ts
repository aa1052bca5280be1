import type { CloseReason } from '../../model/pool-status.js';
import { ListNode } from '../../runtime/linked-list.js';
import type { PoolConnection } from '../ports/connection.js';
import type { LeaseOutcome } from '../ports/lease.js';
import type { Usage } from '../timeouts/idle-timeouts.js';
import type { PendingConnection } from './pending-connection.js';
import type { Lane } from './records.js';

export type ConnectionState =
  | { readonly kind: 'active' }
  | { readonly kind: 'retiring' | 'draining' | 'tunnel' | 'upgrade' | 'closed'; readonly reason: CloseReason };

const ACTIVE: ConnectionState = { kind: 'active' };

/**
 * An open connection and its history. OpenConnections moves it forward through these states:
 *
 * 1. `active`: it takes leases, up to its capacity.
 * 2. `retiring`: it takes no more, and closes when the present ones end.
 * 3. `draining`: the same for a shared connection, which has given up its origin's slot.
 *    `tunnel` and `upgrade`: the same for one that now belongs to its caller.
 * 4. `closed`.
 */
export class PooledConnection<C extends PoolConnection> {
  // Owned by OpenConnections.
  state: ConnectionState = ACTIVE;
  leases = 0;
  served = 0;
  readonly inReady = new ListNode<PooledConnection<C>>(this);
  readonly inOriginIdle = new ListNode<PooledConnection<C>>(this);
  readonly inPoolIdle = new ListNode<PooledConnection<C>>(this);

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
  /** A request timed out on it. */
  isSuspect = false;
  #validationsSinceUse = 0;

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

  get isActive(): boolean {
    return this.state === ACTIVE;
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
    return this.openedAt + this.lane.origin.policy.timeToLive * this.lifeShare;
  }

  noteLease(): void {
    this.usage = 'used';
  }

  noteRelease(outcome: LeaseOutcome, now: number): void {
    this.idleSince = this.quietSince = now;
    if (outcome === 'silent') this.isSuspect = true;
    if (outcome !== 'answered') return;
    this.provenAt = now;
    this.#validationsSinceUse = 0;
  }

  noteValidationStarted(): void {
    this.#validationsSinceUse++;
  }

  noteValidated(result: 'alive' | 'unknown' | 'exercised', now: number): void {
    this.provenAt = now;
    this.isSuspect = false;
    if (result !== 'exercised') return;
    this.quietSince = now;
    this.usage = 'used';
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
    return Math.max(retiresAt - this.lane.dialBackoff.leadMs, (this.openedAt + retiresAt) / 2);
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
}
