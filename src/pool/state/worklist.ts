import { Schedule, Scheduled } from '../../runtime/schedule.js';
import type { PoolConnection } from '../ports/connection.js';
import type { PoolHost } from '../ports/host.js';
import type { Lane, OriginPool } from './records.js';
import type { Waiter } from './waiter.js';

/** Most leases are over sooner than this, and then need no dial to make up for them. */
const TOP_UP_DELAY_MS = 25;

/** The lanes that leases have left short of spare connections. They share one place in the schedule. */
class TopUp<C extends PoolConnection> extends Scheduled {
  readonly lanes = new Set<Lane<C>>();
}

/** Owns the time, and all work that is put off: until a deadline, or until the operation under way has ended. */
export class Worklist<C extends PoolConnection> {
  /** The time of the operation under way. */
  now = 0;
  readonly #schedule = new Schedule<Lane<C> | Waiter<C> | TopUp<C>>();
  readonly #topUp = new TopUp<C>();
  readonly #originsToServe = new Set<OriginPool<C>>();
  readonly #callbacks: (() => void)[] = [];
  #wakeAt = Infinity;
  #isCallingBack = false;

  constructor(private readonly host: PoolHost) {}

  get wakeAt(): number {
    return this.#wakeAt;
  }

  beginOperation(): void {
    this.now = this.host.clock.now();
  }

  /** Sets the host's timer, and then calls out. A callback may start another operation. */
  endOperation(): void {
    if (this.#schedule.nextDueAt < this.#wakeAt) {
      this.#wakeAt = this.#schedule.nextDueAt;
      this.host.wakeAt(this.#wakeAt);
    }
    if (this.#isCallingBack) return;
    this.#isCallingBack = true;
    try {
      for (let callback = this.#callbacks.shift(); callback; callback = this.#callbacks.shift()) callback();
    } finally {
      this.#isCallingBack = false;
    }
  }

  /** Holds a call to the outside until the state is consistent. */
  defer(callback: () => void): void {
    this.#callbacks.push(callback);
  }

  noteTimerFired(): void {
    this.#wakeAt = Infinity;
  }

  takeDue(): Lane<C> | Waiter<C> | undefined {
    const due = this.#schedule.takeDue(this.now);
    if (!(due instanceof TopUp)) return due;
    for (const lane of due.lanes) this.maintainBy(lane);
    due.lanes.clear();
    return this.takeDue();
  }

  /** `Infinity` means never. */
  expireAt(waiter: Waiter<C>, time: number): void {
    this.#schedule.set(waiter, time);
  }

  maintainBy(lane: Lane<C>, time = this.now): void {
    if (!lane.isRemoved) this.#schedule.noLaterThan(lane, time);
  }

  maintainNextAt(lane: Lane<C>, time: number): void {
    this.#schedule.set(lane, time);
  }

  noteActivity(lane: Lane<C>): void {
    lane.activeAt = this.now;
    this.maintainBy(lane);
  }

  noteRemoved(lane: Lane<C>): void {
    lane.isRemoved = true;
    this.#schedule.set(lane, Infinity);
  }

  /** Has a lane maintained shortly if a lease has left it short of spare connections. */
  topUpIfShort(lane: Lane<C>): void {
    const topUp = this.#topUp;
    if (lane.ready.size + lane.dials < (lane.spec.use === 'raw' ? 1 : lane.origin.policy.minIdle)) {
      topUp.lanes.add(lane);
      this.#schedule.noLaterThan(topUp, this.now + TOP_UP_DELAY_MS);
    } else if (topUp.lanes.size > 0) topUp.lanes.delete(lane);
  }

  /** Notes that an origin's queue may be able to move. */
  markForService(origin: OriginPool<C>): void {
    if (origin.queue.size > 0) this.#originsToServe.add(origin);
  }

  takeOriginToServe(): OriginPool<C> | undefined {
    if (this.#originsToServe.size === 0) return undefined;
    const origin = this.#originsToServe.values().next().value as OriginPool<C>;
    this.#originsToServe.delete(origin);
    return origin;
  }
}
