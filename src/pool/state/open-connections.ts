import type { CloseReason } from '../../model/pool-status.js';
import { LinkedList } from '../../runtime/linked-list.js';
import { Tally } from '../../runtime/tally.js';
import type { PoolConnection } from '../ports/connection.js';
import type { PendingConnections } from './pending-connections.js';
import { PooledConnection } from './pooled-connection.js';
import type { Lane } from './records.js';
import type { Slots } from './slots.js';
import type { Worklist } from './worklist.js';

/** Owns every open connection's state, its count of leases, and the lists that hold it. It decides nothing. */
export class OpenConnections<C extends PoolConnection> {
  readonly #idle = new LinkedList<PooledConnection<C>>();
  readonly #leasesByCaller = new Tally<string>();
  #serial = 0;

  constructor(
    private readonly work: Worklist<C>,
    private readonly slots: Slots,
    private readonly pending: PendingConnections<C>,
  ) {}

  /** The idle connections of all origins. The one that has been idle longest comes first. */
  get idle(): Pick<LinkedList<PooledConnection<C>>, 'first' | 'size'> {
    return this.#idle;
  }

  get leasesByCaller(): ReadonlyMap<string, number> {
    return this.#leasesByCaller;
  }

  /** The serial number of the newest connection. */
  get serial(): number {
    return this.#serial;
  }

  add(connection: C, lane: Lane<C>, dialledAt: number, lifeShare: number): PooledConnection<C> {
    const pooled = new PooledConnection(connection, lane, ++this.#serial, dialledAt, this.work.now, lifeShare);
    lane.connections.add(pooled);
    lane.protocol = { shared: connection.shared, capacity: connection.capacity };
    this.slots.take(lane.origin);
    return pooled;
  }

  forgetProtocol(lane: Lane<C>): void {
    lane.protocol = undefined;
  }

  /** Puts a connection on the lists that its state calls for. */
  index(pooled: PooledConnection<C>): void {
    const { lane } = pooled;
    const isReady = pooled.room > 0 && (!pooled.validation || pooled.connection.shared);
    if (isReady) lane.ready.append(pooled.inReady);
    else lane.ready.remove(pooled.inReady);
    if (pooled.leases === 0 && !pooled.isClosed && !pooled.validation) {
      lane.origin.idle.append(pooled.inOriginIdle);
      this.#idle.append(pooled.inPoolIdle);
    } else {
      lane.origin.idle.remove(pooled.inOriginIdle);
      this.#idle.remove(pooled.inPoolIdle);
    }
  }

  countLease(pooled: PooledConnection<C>, caller: string, warm: boolean, savedMs: number): void {
    const { lane } = pooled;
    const { origin } = lane;
    if (pooled.leases++ === 0) lane.leased++;
    pooled.served++;
    origin.leases++;
    this.#leasesByCaller.add(caller, 1);
    origin.requests++;
    origin.savedMs += savedMs;
    if (warm) origin.warmRequests++;
  }

  countRelease(pooled: PooledConnection<C>, caller: string): void {
    const { lane } = pooled;
    lane.origin.leases--;
    this.#leasesByCaller.add(caller, -1);
    if (--pooled.leases === 0 && !pooled.isClosed) lane.leased--;
    this.work.markForService(lane.origin);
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
    pooled.state = { kind, reason: state.kind === 'active' ? 'not_reusable' : state.reason };
    this.index(pooled);
  }

  close(pooled: PooledConnection<C>, reason: CloseReason): void {
    const { lane, state } = pooled;
    const { origin } = lane;
    if (state.kind === 'closed') return;
    pooled.state = { kind: 'closed', reason };
    lane.connections.delete(pooled);
    if (pooled.leases > 0) lane.leased--;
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

  #withdraw(pooled: PooledConnection<C>): void {
    if (pooled.validation) this.pending.end(pooled.validation);
    this.index(pooled);
    this.work.markForService(pooled.lane.origin);
    this.work.maintainBy(pooled.lane);
  }
}
