import type { PoolConnection } from './ports/connection.js';
import type { Lease, LeaseOutcome } from './ports/lease.js';
import type { PoolEvents, PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';

/** A close this soon after a request was written crossed it, and so tells of the origin's idle timeout. */
const CROSSING_MS = 1000;

/** One request's hold on a connection. The connection counts as leased from the moment that this is made. */
export class ConnectionLease<C extends PoolConnection> implements Lease<C> {
  readonly connection: C;
  readonly savedMs: number;
  readonly #before: Pick<PooledConnection<C>, 'provenAt' | 'usage'> & { idleMs: number; at: number };
  readonly #generation: number;
  #released = false;

  constructor(
    private readonly state: PoolState<C>,
    private readonly events: PoolEvents<C>,
    private readonly pooled: PooledConnection<C>,
    readonly caller: string,
    readonly warm: boolean,
    readonly waitedMs: number,
  ) {
    const { lane, provenAt, usage } = pooled;
    const { now, connections } = state;
    this.connection = pooled.connection;
    this.savedMs = warm ? lane.dialBackoff.dialMs : 0;
    this.#before = { provenAt, usage, idleMs: pooled.leases === 0 ? now - pooled.quietSince : 0, at: now };
    this.#generation = lane.origin.backoff.generation;

    connections.countLease(pooled, caller, warm, this.savedMs);
    pooled.noteLease();
    lane.warming.noteDemand(lane.leased, now);
    if (pooled.served >= lane.origin.policy.maxRequests) connections.retire(pooled, 'max_requests');
    connections.index(pooled);
    state.work.topUpIfShort(lane);
  }

  release(outcome: LeaseOutcome): void {
    if (this.#released) return;
    this.#released = true;
    this.events.run(() => this.#giveBack(outcome));
  }

  reportStale(sawClose: boolean): void {
    const { state, pooled } = this;
    this.events.run(() => {
      const { usage, idleMs, at, provenAt } = this.#before;
      if (sawClose && state.now - at < CROSSING_MS) pooled.lane.timeouts.observe(usage, idleMs, state.now);
      // Silence on a connection that was lately in use is the origin being slow.
      if (sawClose || idleMs > pooled.lane.origin.policy.validateAfterInactivity) {
        state.connections.closeSiblings(pooled, provenAt);
      }
    });
  }

  reportLoad(overloaded: boolean): void {
    const { state } = this;
    const { origin } = this.pooled.lane;
    if (!origin.policy.backoff) return;
    this.events.run(() => {
      if (overloaded) origin.backoff.noteOverload(this.#generation, origin.policy.maxConnections, state.now);
      else origin.backoff.noteSuccess(origin.policy.maxConnections, state.now);
      state.work.markForService(origin);
    });
  }

  handOver(kind: 'tunnel' | 'upgrade'): void {
    this.events.run(() => this.state.connections.handOver(this.pooled, kind));
  }

  #giveBack(outcome: LeaseOutcome): void {
    const { pooled } = this;
    const { lane } = pooled;
    const { now, connections, work } = this.state;
    connections.countRelease(pooled, this.caller);
    if (outcome === 'answered') lane.dialBackoff.noteSuccess(pooled.dialledAt);
    if (pooled.isClosed) return;
    pooled.noteRelease(outcome, now);
    const reason = this.#reasonToRetire();
    if (reason) {
      connections.retire(pooled, reason);
      return;
    }
    connections.index(pooled);
    this.events.offer(pooled);
    work.topUpIfShort(lane);
    if (pooled.leases === 0) work.maintainBy(lane, Math.min(pooled.replaceAt(now), pooled.validateAt));
  }

  #reasonToRetire() {
    const { now, slots, limits } = this.state;
    const { state, lane, expiresAt } = this.pooled;
    if (state.kind !== 'active') return state.reason;
    if (now >= expiresAt) return 'ttl';
    const isOverLimit = lane.origin.slots > lane.origin.policy.maxConnections || slots.total > limits.maxConnections;
    return isOverLimit ? 'capacity' : undefined;
  }
}
