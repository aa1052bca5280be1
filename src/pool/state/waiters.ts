import type { Failure } from '../../model/failure.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import type { PoolConnection } from '../ports/connection.js';
import type { Holdings } from './holdings.js';
import type { PendingConnection } from './pending-connection.js';
import type { Lane } from './records.js';
import type { SpareDials } from './spare-dials.js';
import { CANCELLED, QUEUED, SETTLED, UNPLACED, type Waiter } from './waiter.js';
import type { Worklist } from './worklist.js';

type QueueView<C extends PoolConnection> = Pick<FairQueue<Waiter<C>>, 'size' | 'next' | 'heads' | 'toShed'>;

/** Owns every waiter's state, and the queues and lists that hold waiters. It decides nothing. */
export class Waiters<C extends PoolConnection> {
  readonly #queue = new FairQueue<Waiter<C>>();
  readonly #starved = new FairQueue<Waiter<C>>();
  readonly #reserved = new FairQueue<Waiter<C>>();
  readonly #displaced: Waiter<C>[] = [];

  constructor(
    private readonly work: Worklist<C>,
    private readonly spareDials: SpareDials<C>,
    private readonly holdings: Holdings,
  ) {}

  /** The queued waiters of all origins. */
  get queue(): QueueView<C> {
    return this.#queue;
  }

  /** The queued waiters that only the total limit holds back. */
  get starved(): QueueView<C> {
    return this.#starved;
  }

  /** The queued waiters that the reserve of the total limit holds back. */
  get reserved(): QueueView<C> {
    return this.#reserved;
  }

  get hasDisplaced(): boolean {
    return this.#displaced.length > 0;
  }

  enqueue(waiter: Waiter<C>, where: 'back' | 'front'): void {
    const { lane } = waiter;
    waiter.state = QUEUED;
    this.#queue.add(waiter, where);
    lane.queue.add(waiter, where);
    lane.origin.queue.add(waiter, where);
    lane.origin.lanesWithQueue.add(lane);
    this.work.expireAt(waiter, waiter.arrivedAt + waiter.request.leaseTimeoutMs);
  }

  setStarved(waiter: Waiter<C>, isStarved: boolean): void {
    if (isStarved) this.#starved.add(waiter);
    else this.#starved.remove(waiter);
  }

  setReserved(waiter: Waiter<C>, isReserved: boolean): void {
    if (isReserved) this.#reserved.add(waiter);
    else this.#reserved.remove(waiter);
  }

  endStarvedTurn(caller: string): void {
    this.#starved.endTurn(caller);
  }

  assign(waiter: Waiter<C>, pending: PendingConnection<C>, deadline: number): void {
    this.#takeTurn(waiter);
    waiter.state = { kind: 'assigned', to: pending };
    pending.waiters.add(waiter);
    waiter.lane.assigned.append(waiter.inAssigned);
    waiter.lane.origin.assigned++;
    this.holdings.add(waiter.lane.origin, waiter.caller, 1);
    this.spareDials.index(pending);
    this.work.expireAt(waiter, deadline);
  }

  /** Frees the waiters of a dial or validation that has ended, to be placed again. */
  displace(pending: PendingConnection<C>): void {
    for (const waiter of pending.waiters) {
      this.#unplace(waiter);
      this.#displaced.push(waiter);
    }
  }

  takeDisplaced(): Waiter<C>[] {
    return this.#displaced.splice(0);
  }

  settleWithLease(waiter: Waiter<C>): void {
    this.#takeTurn(waiter);
    waiter.state = SETTLED;
  }

  refuse(waiter: Waiter<C>, failure: Failure): void {
    this.#remove(waiter);
    waiter.state = SETTLED;
    this.work.defer(() => waiter.state === CANCELLED || waiter.request.onRefused(failure));
  }

  refuseAll(lane: Lane<C>, failure: Failure): void {
    while (lane.queue.next) this.refuse(lane.queue.next, failure);
    for (const waiter of lane.assigned.toArray()) this.refuse(waiter, failure);
  }

  cancel(waiter: Waiter<C>): void {
    if (waiter.state !== SETTLED && waiter.state !== CANCELLED) this.#remove(waiter);
    waiter.state = CANCELLED;
  }

  #remove(waiter: Waiter<C>): void {
    this.#unplace(waiter);
    this.work.markForService(waiter.lane.origin);
    if (waiter.lane.isEmpty) this.work.maintainBy(waiter.lane);
  }

  /** A waiter that is being served sends its caller to the back of each queue. */
  #takeTurn(waiter: Waiter<C>): void {
    const { lane, caller, state } = waiter;
    this.#unplace(waiter);
    if (state !== QUEUED) return;
    for (const queue of [lane.queue, lane.origin.queue, this.#starved]) queue.endTurn(caller);
  }

  #unplace(waiter: Waiter<C>): void {
    const { lane, state } = waiter;
    if (this.#starved.size > 0) this.#starved.remove(waiter);
    if (this.#reserved.size > 0) this.#reserved.remove(waiter);
    if (state.kind === 'queued') {
      for (const queue of [this.#queue, lane.queue, lane.origin.queue]) queue.remove(waiter);
      if (lane.queue.size === 0) lane.origin.lanesWithQueue.delete(lane);
    } else if (state.kind === 'assigned') {
      state.to.waiters.delete(waiter);
      lane.assigned.remove(waiter.inAssigned);
      lane.origin.assigned--;
      this.holdings.add(lane.origin, waiter.caller, -1);
      this.spareDials.index(state.to);
      this.work.markForService(lane.origin);
    }
    waiter.state = UNPLACED;
    this.work.expireAt(waiter, Infinity);
  }
}
