import { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';
import type { Ledger } from './ledger.js';
import type { ConnectionEvents, PoolConnection, Validation } from './ports/connection.js';
import { Entry, type Lane, Opening } from './records.js';

const TTL_JITTER = 0.1;
const ENDED_BY_ORIGIN = new Set<CloseReason>(['origin_closed', 'goaway', 'unexpected_data', 'error']);

/** How work that starts outside the pool gets in. */
export interface Turnstile<C extends PoolConnection> {
  /** Runs `change`, then serves whoever it lets through. */
  run(change: () => void): void;
  /** Hands a connection that has just shown life to those who wait. */
  offer(entry: Entry<C>): void;
}

/** Dials and validates connections, and takes their news. */
export class Supply<C extends PoolConnection> {
  constructor(
    private readonly ledger: Ledger<C>,
    private readonly turnstile: Turnstile<C>,
  ) {}

  dial(lane: Lane<C>, timeoutMs?: number): Opening<C> {
    const opening = new Opening(lane, this.ledger.now);
    this.ledger.beginDial(opening);
    opening.dial = lane.origin.target.dial(lane.spec, timeoutMs, (result) =>
      this.turnstile.run(() => (result instanceof Failure ? this.#fail(opening, result) : this.#add(opening, result))),
    );
    return opening;
  }

  /** Dials up to `count` as the limits allow, and tells `done` how many are open once the dials end. */
  fill(lane: Lane<C>, count: number, done: (result: number | Failure) => void): void {
    const { ledger } = this;
    const { origin, entries, openings, warmth } = lane;
    const usable = [...entries].filter((entry) => !entry.retiring).length;
    const room = Math.min(origin.policy.maxConnections - origin.slots, ledger.limits.maxConnections - ledger.slots);
    for (let missing = Math.min(room, count - usable - lane.dials); missing > 0; missing--) this.dial(lane);
    const dials = usable < count ? [...openings].filter(({ dial }) => dial) : [];
    let pending = dials.length + 1;
    let firstFailure: Failure | undefined;
    const settled = (failure?: Failure): void => {
      firstFailure ??= failure;
      if (--pending > 0) return;
      this.turnstile.run(() => {
        if (entries.size > 0) warmth.noteDemand(Math.min(count, entries.size), ledger.now);
        ledger.tendSoon(lane);
      });
      done(entries.size === 0 && firstFailure ? firstFailure : entries.size);
    };
    for (const dial of dials) dial.onSettled.push(settled);
    ledger.outbox.push(settled);
  }

  check(entry: Entry<C>): Opening<C> {
    if (entry.check) return entry.check;
    const check = new Opening(entry.lane, this.ledger.now, entry);
    entry.check = check;
    entry.checksSinceUse++;
    entry.lane.openings.add(check);
    this.ledger.file(entry);
    entry.connection.validate((result) =>
      this.turnstile.run(() => entry.check === check && this.#checked(entry, check, result)),
    );
    return check;
  }

  #checked(entry: Entry<C>, check: Opening<C>, result: Validation): void {
    const { ledger } = this;
    if (result === 'dead') {
      ledger.retire(entry, 'validation_failed');
      if (entry.usage === 'unused') entry.lane.warmth.noteFailure(entry.dialledAt, ledger.now, ledger.host.random());
      ledger.dropSiblings(entry, entry.provenAt);
      return;
    }
    entry.provenAt = ledger.now;
    entry.isSuspect = false;
    if (result === 'exercised') {
      entry.quietSince = ledger.now;
      entry.usage = 'used';
    }
    ledger.endOpening(check);
    ledger.file(entry);
    this.turnstile.offer(entry);
  }

  #fail(opening: Opening<C>, failure: Failure): void {
    const { ledger } = this;
    for (const waiter of opening.waiters) {
      // One that joined late still has time for a dial of its own.
      const hasTimeLeft = failure.isTimeout && waiter.dueAt !== Infinity && waiter.dueAt > ledger.now;
      if (!hasTimeLeft) ledger.dismiss(waiter, failure);
    }
    opening.lane.warmth.noteFailure(opening.startedAt, ledger.now, ledger.host.random());
    ledger.endOpening(opening, failure);
  }

  #add(opening: Opening<C>, connection: C): void {
    const { ledger } = this;
    const { lane, startedAt } = opening;
    ledger.endOpening(opening);
    const lifeShare = 1 - TTL_JITTER * ledger.host.random();
    const entry = new Entry(connection, lane, ++ledger.serial, startedAt, ledger.now, lifeShare);
    lane.entries.add(entry);
    lane.origin.slots++;
    ledger.slots++;
    lane.known = { shared: connection.shared, capacity: connection.capacity };
    lane.warmth.noteDialTime(ledger.now - startedAt);
    connection.attach(this.#linkFor(entry));
    ledger.file(entry);
    this.turnstile.offer(entry);
  }

  #linkFor(entry: Entry<C>): ConnectionEvents {
    const { ledger, turnstile } = this;
    const ending = (end: 'close' | 'retire') => (reason: CloseReason) =>
      turnstile.run(() => {
        if (entry.closed) return;
        if (entry.leases === 0 && ENDED_BY_ORIGIN.has(reason)) this.#learnFrom(entry);
        ledger[end](entry, reason);
      });
    return {
      close: ending('close'),
      retire: ending('retire'),
      announceIdleTimeout: (ms) =>
        turnstile.run(() => entry.lane.timeouts.announce(ms, ledger.now) && ledger.tendSoon(entry.lane)),
      capacityChanged: () =>
        turnstile.run(() => {
          ledger.file(entry);
          turnstile.offer(entry);
        }),
    };
  }

  #learnFrom(entry: Entry<C>): void {
    const { now, host } = this.ledger;
    const { warmth, timeouts } = entry.lane;
    timeouts.observe(entry.usage, now - entry.quietSince, now);
    if (entry.usage === 'used' || now - entry.openedAt > warmth.hangUpMs) warmth.noteSurvivor(entry.dialledAt);
    else warmth.noteFailure(entry.dialledAt, now, host.random());
  }
}
