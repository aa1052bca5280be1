import type { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';
import { FairQueue } from '../runtime/fair-queue.js';
import { LinkedList } from '../runtime/linked-list.js';
import { Schedule } from '../runtime/schedule.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolHost, PoolLimits } from './ports/host.js';
import type { Entry, Lane, Opening, OriginPool, Waiter } from './records.js';
import { TOP_UP_DELAY_MS, TopUp } from './top-up.js';

/** The pool's books: each change of state keeps every count and list in step. It decides nothing. */
export class Ledger<C extends PoolConnection> {
  /** The time of the operation under way. */
  now = 0;
  /** Connections and dials that count against the total limit. */
  slots = 0;
  serial = 0;
  readonly idle = new LinkedList<Entry<C>>();
  readonly spareDials = new Set<Opening<C>>();
  readonly queue = new FairQueue<Waiter<C>>();
  /** Queued waiters that only the total limit holds back. */
  readonly starved = new FairQueue<Waiter<C>>();
  readonly schedule = new Schedule<Lane<C> | Waiter<C> | TopUp<Lane<C>>>();
  readonly topUp = new TopUp<Lane<C>>();
  /** Waiters whose dial or validation is over, to be placed again. */
  readonly displaced: Waiter<C>[] = [];
  /** Origins whose queue may be able to move. */
  readonly stirred = new Set<OriginPool<C>>();
  /** Calls to the outside, held until the books are straight, since they may call back in. */
  readonly outbox: (() => void)[] = [];

  constructor(
    readonly host: PoolHost,
    public limits: PoolLimits,
  ) {}

  tendSoon(lane: Lane<C>, at = this.now): void {
    if (!lane.forgotten) this.schedule.noLaterThan(lane, at);
  }

  /** For after a lease or a release. */
  noteSpares(lane: Lane<C>): void {
    const { topUp } = this;
    if (lane.ready.size + lane.dials < (lane.spec.use === 'raw' ? 1 : lane.origin.policy.minIdle)) {
      topUp.lanes.add(lane);
      this.schedule.noLaterThan(topUp, this.now + TOP_UP_DELAY_MS);
    } else if (topUp.lanes.size > 0) topUp.lanes.delete(lane);
  }

  stir(origin: OriginPool<C>): void {
    if (origin.queue.size > 0) this.stirred.add(origin);
  }

  /** Puts an entry on the lists that its state calls for. */
  file(entry: Entry<C>): void {
    const { lane } = entry;
    const available = entry.room > 0 && (!entry.check || entry.connection.shared);
    if (available) lane.ready.append(entry.inReady);
    else lane.ready.remove(entry.inReady);
    if (entry.leases === 0 && !entry.closed && !entry.check) {
      lane.origin.idle.append(entry.inOriginIdle);
      this.idle.append(entry.inPoolIdle);
    } else {
      lane.origin.idle.remove(entry.inOriginIdle);
      this.idle.remove(entry.inPoolIdle);
    }
  }

  close(entry: Entry<C>, reason: CloseReason): void {
    if (entry.closed) return;
    const { lane } = entry;
    entry.closed = true;
    lane.entries.delete(entry);
    if (entry.leases > 0) lane.leased--;
    lane.origin.closed[reason] = (lane.origin.closed[reason] ?? 0) + 1;
    lane.activeAt = this.now;
    this.slots--;
    this.#vacate(entry);
    entry.connection.close(reason);
  }

  retire(entry: Entry<C>, reason: CloseReason): void {
    entry.retiring ??= reason;
    if (entry.leases === 0) this.close(entry, entry.retiring);
    // One long stream must not keep its origin from dialling a successor.
    else if (entry.connection.shared && reason !== 'max_requests') this.#vacate(entry);
    else this.file(entry);
  }

  /** Whatever killed `dead` has probably killed those that were quiet for about as long. */
  dropSiblings(dead: Entry<C>, provenAt: number): void {
    const cutoff = provenAt + (this.now - provenAt) / 10;
    for (const entry of dead.lane.origin.idle.toArray()) {
      if (entry.provenAt <= cutoff) this.close(entry, 'validation_failed');
    }
  }

  beginDial(opening: Opening<C>): void {
    opening.lane.openings.add(opening);
    opening.lane.dials++;
    opening.lane.origin.slots++;
    this.slots++;
    this.#fileDial(opening);
  }

  /** Ends a dial or a validation, and frees its waiters. */
  endOpening(opening: Opening<C>, failure?: Failure): void {
    const { lane, entry, onSettled } = opening;
    if (!lane.openings.delete(opening)) return;
    for (const waiter of opening.waiters) {
      this.unplace(waiter);
      this.displaced.push(waiter);
    }
    if (entry) entry.check = undefined;
    else {
      lane.dials--;
      lane.origin.slots--;
      this.slots--;
      this.#fileDial(opening);
    }
    lane.activeAt = this.now;
    this.stir(lane.origin);
    this.tendSoon(lane);
    for (const tell of onSettled) this.outbox.push(() => tell(failure));
  }

  abortDial(opening: Opening<C>): void {
    opening.dial?.abort();
    this.endOpening(opening);
  }

  enqueue(waiter: Waiter<C>, where: 'back' | 'front'): void {
    const { lane } = waiter;
    waiter.state = 'queued';
    this.queue.add(waiter, where);
    lane.queue.add(waiter, where);
    lane.origin.queue.add(waiter, where);
    lane.origin.lanesWithQueue.add(lane);
    this.schedule.set(waiter, waiter.arrivedAt + waiter.request.leaseTimeoutMs);
  }

  seat(waiter: Waiter<C>, opening: Opening<C>, deadline: number): void {
    this.takeTurn(waiter);
    waiter.state = 'seated';
    waiter.opening = opening;
    opening.waiters.add(waiter);
    waiter.lane.seated.append(waiter.inSeated);
    waiter.lane.origin.seated++;
    this.#fileDial(opening);
    this.schedule.set(waiter, deadline);
  }

  /** Takes a waiter from its place because it is being served, which sends its caller to the back. */
  takeTurn(waiter: Waiter<C>): void {
    const { lane, caller, state } = waiter;
    this.unplace(waiter);
    if (state !== 'queued') return;
    for (const queue of [lane.queue, lane.origin.queue, this.starved]) queue.endTurn(caller);
  }

  unplace(waiter: Waiter<C>): void {
    const { lane, opening } = waiter;
    if (this.starved.size > 0) this.starved.remove(waiter);
    if (waiter.state === 'queued') {
      for (const queue of [this.queue, lane.queue, lane.origin.queue]) queue.remove(waiter);
      if (lane.queue.size === 0) lane.origin.lanesWithQueue.delete(lane);
    } else if (opening) {
      opening.waiters.delete(waiter);
      lane.seated.remove(waiter.inSeated);
      lane.origin.seated--;
      waiter.opening = undefined;
      this.#fileDial(opening);
      this.stir(lane.origin);
    }
    waiter.state = 'unplaced';
    this.schedule.set(waiter, Infinity);
  }

  /** Settles a waiter without a lease. With no `failure` it was cancelled. */
  dismiss(waiter: Waiter<C>, failure?: Failure): void {
    this.unplace(waiter);
    waiter.state = 'settled';
    this.stir(waiter.lane.origin);
    if (waiter.lane.isEmpty) this.tendSoon(waiter.lane);
    if (failure) this.outbox.push(() => waiter.cancelled || waiter.request.onRefused(failure));
  }

  dismissAll(lane: Lane<C>, failure: Failure): void {
    while (lane.queue.next) this.dismiss(lane.queue.next, failure);
    for (const waiter of lane.seated.toArray()) this.dismiss(waiter, failure);
  }

  #vacate(entry: Entry<C>): void {
    const { lane } = entry;
    if (entry.check) this.endOpening(entry.check);
    if (entry.holdsSlot) lane.origin.slots--;
    entry.holdsSlot = false;
    this.file(entry);
    this.stir(lane.origin);
    this.tendSoon(lane);
  }

  #fileDial(opening: Opening<C>): void {
    const spare = !opening.entry && opening.waiters.size === 0 && opening.lane.openings.has(opening);
    for (const dials of [this.spareDials, opening.lane.origin.spareDials]) {
      if (spare) dials.add(opening);
      else dials.delete(opening);
    }
  }
}
