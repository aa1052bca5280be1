import { Failure } from '../model/failure.js';
import { formatDuration } from '../model/units.js';
import { EntryLease } from './lease.js';
import type { Ledger } from './ledger.js';
import type { PoolConnection } from './ports/connection.js';
import type { Entry, Lane, Opening, OriginPool, Waiter } from './records.js';
import type { Supply, Turnstile } from './supply.js';

const limitReached = (detail: string): Failure => new Failure('connection_limit_reached', detail);

/** Decides which waiter gets which connection, dial or place in the queue. */
export class Admission<C extends PoolConnection> {
  constructor(
    private readonly ledger: Ledger<C>,
    private readonly supply: Supply<C>,
    private readonly turnstile: Turnstile<C>,
  ) {}

  place(waiter: Waiter<C>): void {
    if (!this.#admit(waiter)) this.#enqueue(waiter, 'back');
  }

  #enqueue(waiter: Waiter<C>, where: 'back' | 'front'): void {
    const { ledger } = this;
    const { queue, policy, target } = waiter.lane.origin;
    ledger.enqueue(waiter, where);
    if (queue.size > policy.maxQueued) {
      const detail = `The queue for ${target.name} is full at ${policy.maxQueued}. Raise pool.maxConnections or pool.maxQueued.`;
      ledger.dismiss(queue.toShed(waiter), limitReached(detail));
    } else if (ledger.queue.size > ledger.limits.maxQueued) {
      const shed = ledger.queue.toShed(waiter);
      const detail = `No connection to ${shed.lane.origin.target.name} is free, and the daemon's queue is full at ${ledger.limits.maxQueued}. Raise limits.maxQueued.`;
      ledger.dismiss(shed, limitReached(detail));
    }
  }

  expire(waiter: Waiter<C>): void {
    const { opening, request, lane } = waiter;
    if (opening?.dial) {
      this.ledger.dismiss(waiter, opening.dial.timeoutFailure(request.connectTimeoutMs));
      return;
    }
    const { slots, policy, backoff } = lane.origin;
    let setting = `pool.maxConnections (${policy.maxConnections})`;
    if (backoff.value !== Infinity) setting = `the origin's capacity (pool.backoff holds it to ${backoff.value})`;
    else if (slots < policy.maxConnections && !lane.isUndecided) setting = 'limits.maxConnections';
    const detail = `No connection to ${request.target.name} came free in ${formatDuration(request.leaseTimeoutMs)}. Raise ${setting} or timeouts.lease.`;
    this.ledger.dismiss(waiter, limitReached(detail));
  }

  offer(entry: Entry<C>): void {
    const { ledger } = this;
    const { lane } = entry;
    if (ledger.displaced.length > 0) this.#placeDisplaced();
    else if (ledger.starved.size > 0 && this.#yieldToStarved(entry)) return;
    const isWanted = lane.seated.size > 0 || entry.isSuspect;
    if (isWanted && entry.room > 0 && entry.needsCheck(ledger.now)) this.supply.check(entry);
    for (let link = lane.seated.first; link && entry.room > 0 && !entry.check; ) {
      const waiter = link.value;
      link = link.next;
      if (waiter.accepts(entry)) this.grant(waiter, entry);
    }
    if (lane.origin.queue.size > 0) this.#serve(lane.origin);
  }

  /** Moves every queue that can move. */
  settle(): void {
    const { ledger } = this;
    do {
      this.#placeDisplaced();
      this.#serveStarved();
      for (const origin of ledger.stirred) {
        ledger.stirred.delete(origin);
        this.#serve(origin);
      }
    } while (ledger.displaced.length > 0 || (ledger.starved.size > 0 && this.#canFreeSlot()));
  }

  grant(waiter: Waiter<C>, entry: Entry<C>): void {
    const { ledger } = this;
    ledger.takeTurn(waiter);
    waiter.state = 'settled';
    const warm = entry.serial <= waiter.serial;
    const lease = new EntryLease(ledger, this.turnstile, entry, warm, ledger.now - waiter.arrivedAt);
    ledger.outbox.push(() => (waiter.cancelled ? lease.release('unanswered') : waiter.request.onLease(lease)));
  }

  #placeDisplaced(): void {
    const { displaced } = this.ledger;
    while (displaced.length > 0) {
      const unplaced = displaced.splice(0).filter((waiter) => waiter.state === 'unplaced' && !this.#admit(waiter));
      for (const waiter of unplaced.reverse()) this.#enqueue(waiter, 'front');
    }
  }

  #serve(origin: OriginPool<C>): void {
    while (origin.queue.next && this.#admit(origin.queue.next));
    if (origin.lanesWithQueue.size < 2) return;
    // The first in turn is stuck, but another lane may have streams to spare.
    for (const { queue } of origin.lanesWithQueue) while (queue.next && this.#admit(queue.next));
  }

  #serveStarved(): void {
    const { starved } = this.ledger;
    for (let waiter = starved.next; waiter && this.#canFreeSlot(); waiter = starved.next) {
      starved.remove(waiter);
      this.#admit(waiter);
    }
  }

  #canFreeSlot(): boolean {
    const { slots, limits, idle, spareDials } = this.ledger;
    return slots < limits.maxConnections || idle.size + spareDials.size > 0;
  }

  /** At the total limit, a busy origin would otherwise keep its connections for ever. */
  #yieldToStarved(entry: Entry<C>): boolean {
    const { ledger } = this;
    const rival = ledger.starved.next as Waiter<C>;
    const { slots } = rival.lane.origin;
    ledger.starved.endTurn(rival.caller);
    if (entry.served === 0 || (slots > 0 && slots + 1 >= entry.lane.origin.slots)) return false;
    if (entry.leases > 0) {
      if (slots === 0) ledger.retire(entry, 'capacity');
      return slots === 0;
    }
    ledger.close(entry, 'capacity');
    ledger.starved.remove(rival);
    this.#admit(rival);
    return true;
  }

  #admit(waiter: Waiter<C>): boolean {
    const { ledger } = this;
    const { lane, request } = waiter;
    const { origin } = lane;
    if (origin.leases + origin.seated >= origin.backoff.value) return false;
    const entry = this.#pick(lane, waiter);
    if (entry) return this.#use(waiter, entry);
    const opening = this.#joinable(lane, waiter);
    if (opening?.dial) waiter.connectDeadline ??= ledger.now + request.connectTimeoutMs;
    if (opening) {
      ledger.seat(waiter, opening, opening.dial ? (waiter.connectDeadline as number) : Infinity);
      return true;
    }
    if (lane.isUndecided && lane.dials > 0) return false;
    if (this.#makeRoom(waiter)) {
      // A first dial runs on its own timer, which knows the phase that it was in.
      ledger.seat(waiter, this.supply.dial(lane, request.connectTimeoutMs), waiter.connectDeadline ?? Infinity);
      return true;
    }
    // With no room for a fresh connection, a shared one that is carrying requests will do.
    const working = request.fresh && this.#pick(lane, undefined);
    return working ? this.#use(waiter, working) : false;
  }

  #use(waiter: Waiter<C>, entry: Entry<C>): true {
    const check = entry.needsCheck(this.ledger.now) && this.supply.check(entry);
    if (!check || (entry.connection.shared && waiter.request.repeatable)) this.grant(waiter, entry);
    else this.ledger.seat(waiter, check, Infinity);
    return true;
  }

  #pick(lane: Lane<C>, waiter: Waiter<C> | undefined): Entry<C> | undefined {
    const { now } = this.ledger;
    const newestFirst = lane.origin.policy.order === 'lifo';
    for (let link = newestFirst ? lane.ready.last : lane.ready.first; link; ) {
      const entry = link.value;
      link = newestFirst ? link.previous : link.next;
      // Timers run late, so age is judged here too.
      if (now > entry.retiresAt(now)) this.ledger.retire(entry, entry.retireReason(now));
      else if ((waiter?.accepts(entry) ?? true) && entry.room > (entry.check?.waiters.size ?? 0)) return entry;
    }
    return undefined;
  }

  #joinable(lane: Lane<C>, waiter: Waiter<C>): Opening<C> | undefined {
    const hungSince = this.ledger.now - Math.max(1000, 3 * lane.warmth.dialMs);
    for (const opening of lane.openings) {
      if (opening.waiters.size >= opening.seats || (opening.entry && !waiter.accepts(opening.entry))) continue;
      if (!opening.dial || opening.waiters.size > 0 || opening.startedAt > hungSince) return opening;
      this.ledger.abortDial(opening);
    }
    return undefined;
  }

  #makeRoom(waiter: Waiter<C>): boolean {
    const { ledger } = this;
    const { origin } = waiter.lane;
    while (origin.slots >= origin.policy.maxConnections) if (!this.#evict(origin)) return false;
    while (ledger.slots >= ledger.limits.maxConnections) {
      if (this.#evict(ledger)) continue;
      ledger.starved.add(waiter);
      return false;
    }
    return true;
  }

  #evict({ idle, spareDials }: Pick<OriginPool<C>, 'idle' | 'spareDials'>): boolean {
    const [spareDial] = spareDials;
    if (idle.first) this.ledger.close(idle.first.value, 'capacity');
    else if (spareDial) this.ledger.abortDial(spareDial);
    else return false;
    return true;
  }
}
