import { Failure } from '../model/failure.js';
import { formatDuration } from '../model/units.js';
import type { Connector } from './connector.js';
import { ConnectionLease } from './lease.js';
import type { PoolConnection } from './ports/connection.js';
import { isOriginReserved, isTotalReserved } from './reserve.js';
import type { PendingConnection } from './state/pending-connection.js';
import type { PoolEvents, PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Lane, OriginPool } from './state/records.js';
import { CANCELLED, UNPLACED, type Waiter } from './state/waiter.js';

const limitReached = (detail: string): Failure => new Failure('connection_limit_reached', detail);

/**
 * Decides what each waiter gets. It is the first of these that can be had:
 *
 * 1. A ready connection, which is validated first if it has been quiet.
 * 2. A place on a dial or validation that is under way and has room.
 * 3. A dial of its own. At a limit, the longest-idle connection or a spare dial makes room.
 * 4. A place in the queue, where callers take turns. A full queue sheds the newest waiter of the longest backlog.
 *
 * A caller that holds many connections gets none from the reserve, though it may still share one that is in use.
 * A connection that comes free goes first to those who wait for a dial, and then to the queue.
 */
export class Admission<C extends PoolConnection> {
  constructor(
    private readonly state: PoolState<C>,
    private readonly connector: Connector<C>,
    private readonly events: PoolEvents<C>,
  ) {}

  place(waiter: Waiter<C>): void {
    if (!this.#admit(waiter)) this.#enqueue(waiter, 'back');
  }

  expire(waiter: Waiter<C>): void {
    const { state, request, lane } = waiter;
    if (state.kind === 'assigned' && state.to.dial) {
      this.state.waiters.refuse(waiter, state.to.dial.timeoutFailure(request.connectTimeoutMs));
      return;
    }
    const { slots, policy, backoff } = lane.origin;
    let setting = `pool.maxConnections (${policy.maxConnections})`;
    if (backoff.value !== Infinity) setting = `the origin's capacity (pool.backoff holds it to ${backoff.value})`;
    else if (this.#isReserved(waiter)) setting = this.#reservedLimit(waiter);
    else if (slots < policy.maxConnections && !lane.isProtocolUnknown) setting = 'limits.maxConnections';
    const detail = `No connection to ${request.target.name} came free in ${formatDuration(request.leaseTimeoutMs)}. Raise ${setting} or timeouts.lease.`;
    this.state.waiters.refuse(waiter, limitReached(detail));
  }

  offer(pooled: PooledConnection<C>): void {
    const { waiters, now } = this.state;
    const { lane } = pooled;
    if (waiters.hasDisplaced) this.#placeDisplaced();
    else if (waiters.starved.size > 0 && this.#yieldToStarved(pooled)) return;
    const isWanted = lane.assigned.size > 0 || pooled.isSuspect;
    if (isWanted && pooled.room > 0 && pooled.needsValidation(now)) this.connector.validate(pooled);
    for (let node = lane.assigned.first; node && pooled.room > 0 && !pooled.validation; ) {
      const waiter = node.value;
      node = node.next;
      if (waiter.accepts(pooled)) this.grant(waiter, pooled);
    }
    if (lane.origin.queue.size > 0) this.#serve(lane.origin);
  }

  /** Moves every queue that can move. */
  serveAll(): void {
    const { waiters, work } = this.state;
    do {
      this.#placeDisplaced();
      this.#serveStarved();
      if (waiters.reserved.size > 0) this.#serveReserved();
      for (let origin = work.takeOriginToServe(); origin; origin = work.takeOriginToServe()) this.#serve(origin);
    } while (waiters.hasDisplaced || (waiters.starved.size > 0 && this.#canFreeSlot()));
  }

  grant(waiter: Waiter<C>, pooled: PooledConnection<C>): void {
    const { state } = this;
    state.waiters.settleWithLease(waiter);
    const lease = new ConnectionLease(state, this.events, pooled, waiter);
    state.work.defer(() => (waiter.state === CANCELLED ? lease.release('unanswered') : waiter.request.onLease(lease)));
  }

  #enqueue(waiter: Waiter<C>, where: 'back' | 'front'): void {
    const { waiters, limits } = this.state;
    const { queue, policy, target } = waiter.lane.origin;
    waiters.enqueue(waiter, where);
    if (queue.size > policy.maxQueued) {
      const detail = `The queue for ${target.name} is full at ${policy.maxQueued}. Raise pool.maxConnections or pool.maxQueued.`;
      waiters.refuse(queue.toShed(waiter), limitReached(detail));
    } else if (waiters.queue.size > limits.maxQueued) {
      const shed = waiters.queue.toShed(waiter);
      const detail = `No connection to ${shed.lane.origin.target.name} is free, and the daemon's queue is full at ${limits.maxQueued}. Raise limits.maxQueued.`;
      waiters.refuse(shed, limitReached(detail));
    }
  }

  #placeDisplaced(): void {
    const { waiters } = this.state;
    while (waiters.hasDisplaced) {
      const unplaced = waiters.takeDisplaced().filter((waiter) => waiter.state === UNPLACED && !this.#admit(waiter));
      for (const waiter of unplaced.reverse()) this.#enqueue(waiter, 'front');
    }
  }

  #serve(origin: OriginPool<C>): void {
    while (origin.queue.next && this.#admitFirstInTurn(origin));
    if (origin.lanesWithQueue.size < 2) return;
    // The first in turn is stuck, but another lane may have streams to spare.
    for (const { queue } of origin.lanesWithQueue) while (queue.next && this.#admit(queue.next));
  }

  /** A caller that the reserve holds back must not hold up those behind it. */
  #admitFirstInTurn({ queue }: OriginPool<C>): boolean {
    const first = queue.next as Waiter<C>;
    if (this.#admit(first)) return true;
    const next = this.#isReserved(first) && queue.heads().find((waiter) => !this.#isReserved(waiter));
    return next ? this.#admit(next) : false;
  }

  #serveReserved(): void {
    const { state } = this;
    const mayGo = (waiter: Waiter<C>): boolean => !isTotalReserved(state, waiter);
    for (
      let waiter = state.waiters.reserved.heads().find(mayGo);
      waiter;
      waiter = state.waiters.reserved.heads().find(mayGo)
    ) {
      state.waiters.setReserved(waiter, false);
      this.#admit(waiter);
    }
  }

  #isReserved(waiter: Waiter<C>): boolean {
    const { state } = this;
    return state.limits.reserve > 0 && (isOriginReserved(state, waiter) || isTotalReserved(state, waiter));
  }

  #reservedLimit(waiter: Waiter<C>): string {
    const limit = isOriginReserved(this.state, waiter) ? 'pool.maxConnections' : 'limits.maxConnections';
    return `${limit}, of which this caller holds all but limits.reserve,`;
  }

  #serveStarved(): void {
    const { waiters } = this.state;
    for (let waiter = waiters.starved.next; waiter && this.#canFreeSlot(); waiter = waiters.starved.next) {
      waiters.setStarved(waiter, false);
      this.#admit(waiter);
    }
  }

  #canFreeSlot(): boolean {
    const { slots, limits, connections, spareDials } = this.state;
    return slots.total < limits.maxConnections || connections.idleCount + spareDials.all.size > 0;
  }

  /** At the total limit, a busy origin would otherwise keep its connections for ever. */
  #yieldToStarved(pooled: PooledConnection<C>): boolean {
    const { waiters, connections } = this.state;
    const starved = waiters.starved.next as Waiter<C>;
    const { slots } = starved.lane.origin;
    waiters.endStarvedTurn(starved.caller);
    if (pooled.served === 0 || !pooled.isActive || (slots > 0 && slots + 1 >= pooled.lane.origin.slots)) return false;
    if (pooled.leases > 0) {
      if (slots === 0) connections.retire(pooled, 'capacity');
      return slots === 0;
    }
    connections.close(pooled, 'capacity');
    waiters.setStarved(starved, false);
    this.#admit(starved);
    return true;
  }

  #admit(waiter: Waiter<C>): boolean {
    const { lane, request } = waiter;
    const { origin } = lane;
    if (origin.leases + origin.assigned >= origin.backoff.value) return false;
    const mustShare = this.#isReserved(waiter);
    const pooled = this.#pick(lane, waiter, mustShare);
    if (pooled) return this.#use(waiter, pooled);
    const pending = this.#joinable(lane, waiter, mustShare);
    if (pending) return this.#assign(waiter, pending);
    if (mustShare) this.state.waiters.setReserved(waiter, isTotalReserved(this.state, waiter));
    else if (lane.isProtocolUnknown && lane.dials > 0) return false;
    else if (this.#makeRoom(waiter)) {
      waiter.ownDial = this.connector.dial(lane, 'request', request.connectTimeoutMs);
      return this.#assign(waiter, waiter.ownDial);
    }
    // With no room for a fresh connection, a shared one that is carrying requests will do.
    const working = request.fresh && this.#pick(lane, undefined, mustShare);
    return working ? this.#use(waiter, working) : false;
  }

  /** Each waiter has its own connect timeout, whoever started the dial. */
  #assign(waiter: Waiter<C>, pending: PendingConnection<C>): true {
    if (pending.dial) waiter.connectDeadline ??= this.state.now + waiter.request.connectTimeoutMs;
    this.state.waiters.assign(waiter, pending, pending.dial ? (waiter.connectDeadline as number) : Infinity);
    return true;
  }

  /** On a shared connection, a request waits for the validation only if it cannot be repeated and the age is untried. */
  #use(waiter: Waiter<C>, pooled: PooledConnection<C>): true {
    const { now } = this.state;
    const { repeatable } = waiter.request;
    const { shared } = pooled.connection;
    if (pooled.needsValidation(now) && !(shared && !repeatable && pooled.isWithinSurvivedAge(now))) {
      const validation = this.connector.validate(pooled);
      if (!shared || !repeatable) return this.#assign(waiter, validation);
    }
    this.grant(waiter, pooled);
    return true;
  }

  #pick(lane: Lane<C>, waiter: Waiter<C> | undefined, mustShare: boolean): PooledConnection<C> | undefined {
    const newestFirst = lane.origin.policy.order === 'lifo';
    for (let node = newestFirst ? lane.ready.last : lane.ready.first; node; ) {
      const pooled = node.value;
      node = newestFirst ? node.previous : node.next;
      if (this.#canServe(pooled, waiter) && !(mustShare && pooled.leases === 0)) return pooled;
    }
    return undefined;
  }

  #canServe(pooled: PooledConnection<C>, waiter: Waiter<C> | undefined): boolean {
    const { now } = this.state;
    // Timers run late, so age is judged here too.
    if (now > pooled.retiresAt(now)) this.connector.expire(pooled);
    return (waiter?.accepts(pooled) ?? true) && pooled.room > (pooled.validation?.waiters.size ?? 0);
  }

  /** A dial that has hung with nobody waiting is given up rather than joined. */
  #joinable(lane: Lane<C>, waiter: Waiter<C>, mustShare: boolean): PendingConnection<C> | undefined {
    const hungSince = this.state.now - Math.max(1000, 3 * lane.origin.history.dialMs);
    for (const pending of lane.pending) {
      const { waiters, capacity, validating, dial, startedAt } = pending;
      if (waiters.size >= capacity || (validating && !waiter.accepts(validating))) continue;
      if (mustShare && waiters.size === 0) continue;
      if (!dial || waiters.size > 0 || startedAt > hungSince) return pending;
      this.state.pending.abortDial(pending);
    }
    return undefined;
  }

  #makeRoom(waiter: Waiter<C>): boolean {
    const { slots, limits, connections, spareDials, waiters } = this.state;
    const { origin } = waiter.lane;
    while (origin.slots >= origin.policy.maxConnections) {
      if (!this.#evict(origin.idle.first?.value, origin.spareDials)) return false;
    }
    while (slots.total >= limits.maxConnections) {
      if (this.#evict(connections.nextToEvict, spareDials.all)) continue;
      waiters.setStarved(waiter, true);
      return false;
    }
    return true;
  }

  #evict(idle: PooledConnection<C> | undefined, [spareDial]: ReadonlySet<PendingConnection<C>>): boolean {
    if (idle) this.state.connections.close(idle, 'capacity');
    else if (spareDial) this.state.pending.abortDial(spareDial);
    else return false;
    return true;
  }
}
