import type { PoolConnection } from './ports/connection.js';
import type { Lease, LeaseOutcome } from './ports/lease.js';
import type { PoolEvents, PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Waiter } from './state/waiter.js';
import type { Usage } from './timeouts/idle-timeouts.js';

/** A caller that leaves after this long, and long after any other answer took, may have met a dropped flow. */
const ABANDONED_MS = 400;
/** A retry that is answered this soon after a reset shows that the request was not to blame for it. */
const RETRY_MS = 5000;

/**
 * One request's hold on a connection. The connection counts as leased from the moment that this is made. What the
 * request meets is evidence for the policies, since it shows whether a connection that was idle so long still worked.
 */
export class ConnectionLease<C extends PoolConnection> implements Lease<C> {
  readonly connection: C;
  readonly caller: string;
  readonly warm: boolean;
  readonly waitedMs: number;
  readonly savedMs: number;
  readonly #before: {
    readonly at: number;
    readonly usage: Usage;
    readonly provenAt: number;
    readonly isFirst: boolean;
    /** Both are zero where the connection was carrying other requests. */
    readonly quietMs: number;
    readonly noTrafficMs: number;
  };
  readonly #isRetry: boolean;
  readonly #mayRaiseAge: boolean;
  readonly #generation: number;
  #stage: 'waiting' | 'reported' | 'released' = 'waiting';

  constructor(
    private readonly state: PoolState<C>,
    private readonly events: PoolEvents<C>,
    private readonly pooled: PooledConnection<C>,
    { request, serial, arrivedAt }: Waiter<C>,
  ) {
    const { lane, provenAt, usage } = pooled;
    const { now, connections, work } = state;
    const isIdle = pooled.leases === 0;
    const isTunnel = request.lane.use === 'raw';
    this.connection = pooled.connection;
    this.caller = request.caller;
    this.warm = pooled.serial <= serial;
    this.waitedMs = now - arrivedAt;
    this.savedMs = this.warm && !isTunnel ? lane.origin.history.dialMs : 0;
    this.#before = {
      at: now,
      usage,
      provenAt,
      isFirst: pooled.served === 0,
      quietMs: isIdle ? now - pooled.quietSince : 0,
      noTrafficMs: isIdle ? now - pooled.trafficAt : 0,
    };
    this.#isRetry = request.fresh;
    this.#mayRaiseAge = !pooled.connection.shared || request.repeatable || !pooled.needsValidation(now);
    this.#generation = lane.origin.backoff.generation;

    if (pooled.served === 0) lane.dialBackoff.noteSpareTaken();
    connections.countLease(pooled, this, isTunnel);
    pooled.noteLease(now);
    lane.warming.noteDemand(lane.leased + (pooled.connection.shared ? 0 : lane.assigned.size), now);
    if (pooled.served >= lane.origin.policy.maxRequests) connections.retire(pooled, 'max_requests');
    connections.index(pooled);
    work.topUpIfShort(lane);
    if (lane.ready.size === 0 || !pooled.isAnswered) work.maintainBy(lane, pooled.longLeaseAt);
  }

  release(outcome: LeaseOutcome): void {
    if (this.#stage === 'released') return;
    const wasWaiting = this.#stage === 'waiting';
    this.#stage = 'released';
    this.events.run(() => this.#giveBack(outcome, wasWaiting));
  }

  discard(): void {
    if (this.#stage === 'released') return;
    this.#stage = 'reported';
    this.events.run(() => this.state.connections.retire(this.pooled, 'error'));
    this.release('unanswered');
  }

  /** This only informs the policies, so it needs no operation. */
  reportResponse(keepsAlive: boolean): void {
    if (this.#stage !== 'waiting') return;
    const { timeouts, origin } = this.pooled.lane;
    const { history } = origin;
    const { at, usage, isFirst, quietMs, noTrafficMs } = this.#before;
    const now = this.state.host.clock.now();
    this.#stage = 'reported';
    history.keepAlive.noteResponse(isFirst, keepsAlive);
    if (!this.pooled.isAnswered) this.state.connections.countAnswer(this.pooled);
    history.noteAnswerTime(now - at);
    if (this.#isRetry) timeouts.drops.noteRetryAnswered(now - RETRY_MS, now);
    timeouts.noteAlive(usage, quietMs, now);
    // A request that skipped the validation must not raise the age at which the next one may.
    const provenMs = this.#mayRaiseAge ? noTrafficMs : Math.min(noTrafficMs, timeouts.drops.answeredAfterMs(now) ?? 0);
    timeouts.drops.noteAnswer(provenMs, now);
    if (this.pooled.longLeaseAt <= now) this.events.run(() => this.state.work.maintainBy(this.pooled.lane));
  }

  reportStale(sawClose: boolean): void {
    const { state, pooled } = this;
    const { timeouts, origin } = pooled.lane;
    const { noTrafficMs, provenAt } = this.#before;
    if (this.#stage === 'waiting') this.#stage = 'reported';
    this.events.run(() => {
      if (sawClose) timeouts.drops.noteReset(noTrafficMs, state.now);
      else timeouts.drops.noteLoss('timeout', noTrafficMs, state.now);
      // One close on a connection that was lately in use may be the request's own doing, and silence a slow origin.
      const isRepeated = sawClose && origin.history.noteUnansweredClose() > 1;
      if (isRepeated || noTrafficMs > origin.policy.validateAfterInactivity)
        state.connections.closeSiblings(pooled, provenAt);
      state.work.maintainBy(pooled.lane);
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

  #giveBack(outcome: LeaseOutcome, wasWaiting: boolean): void {
    const { pooled } = this;
    const { lane } = pooled;
    const { now, connections, work } = this.state;
    connections.countRelease(pooled, this.caller);
    if (outcome === 'answered') lane.dialBackoff.noteSuccess(pooled.dialledAt);
    else if (wasWaiting && !pooled.isHandedOver) this.#noteAbandoned();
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
    if (pooled.leases > 0) return;
    const provenAt = lane.origin.history.keepAlive.behaviour === 'keeps' ? Infinity : now + lane.hangUpMs;
    // A first response this late may have waited for a worker, and other requests may be waiting for this one's.
    const mayBlock = this.#before.isFirst && lane.leased > 0 && now >= pooled.longLeaseAt;
    work.maintainBy(lane, mayBlock ? now : Math.min(pooled.replaceAt(now), pooled.validateAt, provenAt));
  }

  #noteAbandoned(): void {
    const { now, work } = this.state;
    const { lane, state } = this.pooled;
    const { at, noTrafficMs } = this.#before;
    const wasClosedByOrigin = state.kind === 'closed' && state.reason !== 'incomplete_exchange';
    if (wasClosedByOrigin || now - at < Math.max(ABANDONED_MS, 4 * lane.origin.history.slowAnswerMs)) return;
    lane.timeouts.drops.noteLoss('abandoned', noTrafficMs, now);
    work.maintainBy(lane);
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
