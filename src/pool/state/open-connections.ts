import type { CloseReason } from '../../model/pool-status.js';
import { LinkedList } from '../../runtime/linked-list.js';
import type { PoolConnection } from '../ports/connection.js';
import type { Lease } from '../ports/lease.js';
import type { Holdings } from './holdings.js';
import type { PendingConnections } from './pending-connections.js';
import { type Dial, PooledConnection } from './pooled-connection.js';
import type { Lane } from './records.js';
import type { Slots } from './slots.js';
import type { Worklist } from './worklist.js';

/** Owns every open connection's state, its count of leases, and the lists that hold it. It decides nothing. */
export class OpenConnections<C extends PoolConnection> {
  readonly #idle = new LinkedList<PooledConnection<C>>();
  readonly #askedIdle = new LinkedList<PooledConnection<C>>();
  #serial = 0;

  constructor(
    private readonly work: Worklist<C>,
    private readonly slots: Slots,
    private readonly holdings: Holdings,
    private readonly pending: PendingConnections<C>,
  ) {}

  get idleCount(): number {
    return this.#idle.size + this.#askedIdle.size;
  }

  /** The connection of any origin that has been idle longest, leaving aside those that the operator asked for. */
  get longestIdleUnasked(): PooledConnection<C> | undefined {
    return this.#idle.first?.value;
  }

  /** The idle connection to close first when room is needed. */
  get nextToEvict(): PooledConnection<C> | undefined {
    return (this.#idle.first ?? this.#askedIdle.first)?.value;
  }

  /** The serial number of the newest connection. */
  get serial(): number {
    return this.#serial;
  }

  add(connection: C, lane: Lane<C>, dial: Omit<Dial, 'serial'>): PooledConnection<C> {
    const pooled = new PooledConnection(connection, lane, { ...dial, serial: ++this.#serial }, this.work.now);
    lane.connections.add(pooled);
    this.slots.take(lane.origin);
    return pooled;
  }

  setAskedFloor(lane: Lane<C>, count: number): void {
    const hasChanged = count !== lane.askedFloor;
    lane.askedFloor = count;
    if (!hasChanged && lane.askedIdle >= count) return;
    for (const pooled of lane.connections) {
      const isAsked = pooled.inAskedIdle.linked;
      if (!pooled.inOriginIdle.linked || (isAsked ? lane.askedIdle <= count : lane.askedIdle >= count)) continue;
      this.#leaveIdle(pooled);
      this.#enterIdle(pooled);
    }
  }

  /** Puts a connection on the lists that its state calls for. */
  index(pooled: PooledConnection<C>): void {
    const { lane } = pooled;
    const isReady = pooled.room > 0 && (!pooled.validation || pooled.connection.shared);
    if (!isReady) lane.ready.remove(pooled.inReady);
    // A server may not have accepted a new connection yet, so those are leased last, and the oldest of them first.
    else if (pooled.isUntried && lane.origin.policy.order === 'lifo') lane.ready.prepend(pooled.inReady);
    else lane.ready.append(pooled.inReady);
    const isIdle = pooled.leases === 0 && !pooled.isClosed && !pooled.validation;
    if (isIdle === pooled.inOriginIdle.linked) return;
    if (isIdle) {
      lane.origin.idle.append(pooled.inOriginIdle);
      this.#enterIdle(pooled);
    } else {
      lane.origin.idle.remove(pooled.inOriginIdle);
      this.#leaveIdle(pooled);
    }
  }

  countLease(
    pooled: PooledConnection<C>,
    lease: Pick<Lease<C>, 'caller' | 'warm' | 'savedMs'>,
    isTunnel: boolean,
  ): void {
    const { lane } = pooled;
    const { origin } = lane;
    if (pooled.leases++ === 0) lane.leased++;
    pooled.served++;
    origin.leases++;
    this.holdings.add(origin, lease.caller, 1);
    if (isTunnel) origin.tunnelsOpened++;
    else origin.requests++;
    origin.savedMs += lease.savedMs;
    if (lease.warm && !isTunnel) origin.warmRequests++;
  }

  countRelease(pooled: PooledConnection<C>, caller: string): void {
    const { lane } = pooled;
    lane.origin.leases--;
    this.holdings.add(lane.origin, caller, -1);
    if (--pooled.leases === 0 && !pooled.isClosed) lane.leased--;
    this.work.markForService(lane.origin);
  }

  countAnswer(pooled: PooledConnection<C>): void {
    if (pooled.isAnswered || pooled.isClosed) return;
    pooled.isAnswered = true;
    pooled.lane.origin.history.noteServedAtOnce(++pooled.lane.origin.answered);
  }

  beginTrial(pooled: PooledConnection<C>, until: number): void {
    pooled.state = { kind: 'trial', reason: 'learned_timeout', until };
    this.#leaveIdle(pooled);
    this.#idle.prepend(pooled.inPoolIdle);
    this.#withdraw(pooled);
  }

  /** The first reason given is the one that it closes with. */
  retire(pooled: PooledConnection<C>, reason: CloseReason): void {
    const { state } = pooled;
    const firstReason = state.kind === 'active' ? reason : state.reason;
    if (pooled.leases === 0) this.close(pooled, firstReason);
    else if (state.kind !== 'active' && state.kind !== 'retiring') return;
    else if (pooled.connection.shared && reason !== 'max_requests') {
      // One long stream must not keep its origin from dialling a successor.
      pooled.state = { kind: 'draining', reason: firstReason };
      this.slots.releaseFromOrigin(pooled.lane.origin);
      this.#withdraw(pooled);
    } else {
      pooled.state = { kind: 'retiring', reason: firstReason };
      this.index(pooled);
    }
  }

  handOver(pooled: PooledConnection<C>, kind: 'tunnel' | 'upgrade'): void {
    const { state } = pooled;
    if (state.kind === 'closed') return;
    const reason = state.kind === 'active' ? 'not_reusable' : state.reason;
    pooled.state = { kind, reason: kind === 'tunnel' ? 'tunnel_closed' : reason };
    this.index(pooled);
  }

  close(pooled: PooledConnection<C>, reason: CloseReason): void {
    const { lane, state } = pooled;
    const { origin } = lane;
    if (state.kind === 'closed') return;
    pooled.state = { kind: 'closed', reason };
    lane.connections.delete(pooled);
    if (pooled.leases > 0) lane.leased--;
    if (pooled.isAnswered) origin.answered--;
    origin.closed[reason] = (origin.closed[reason] ?? 0) + 1;
    if (state.kind !== 'draining') this.slots.releaseFromOrigin(origin);
    this.slots.releaseFromTotal();
    this.#withdraw(pooled);
    this.work.noteActivity(lane);
    pooled.connection.close(reason);
  }

  /** Whatever killed `dead` has probably killed those that were quiet for about as long. */
  closeSiblings(dead: PooledConnection<C>, provenAt: number): void {
    const cutoff = provenAt + (this.work.now - provenAt) / 10;
    for (const pooled of dead.lane.origin.idle.toArray()) {
      if (pooled.provenAt <= cutoff) this.close(pooled, 'validation_failed');
    }
  }

  #enterIdle(pooled: PooledConnection<C>): void {
    const { lane } = pooled;
    if (lane.askedIdle >= lane.askedFloor || !pooled.isActive) this.#idle.append(pooled.inPoolIdle);
    else {
      this.#askedIdle.append(pooled.inAskedIdle);
      lane.askedIdle++;
    }
  }

  #leaveIdle(pooled: PooledConnection<C>): void {
    if (pooled.inAskedIdle.linked) pooled.lane.askedIdle--;
    this.#askedIdle.remove(pooled.inAskedIdle);
    this.#idle.remove(pooled.inPoolIdle);
  }

  #withdraw(pooled: PooledConnection<C>): void {
    if (pooled.validation) this.pending.end(pooled.validation);
    this.index(pooled);
    this.work.markForService(pooled.lane.origin);
    this.work.maintainBy(pooled.lane);
  }
}
