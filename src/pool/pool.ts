import { Failure } from '../model/failure.js';
import type { PoolsStatus } from '../model/pool-status.js';
import { Admission } from './admission.js';
import type { KnownTimeout } from './idle-timeouts.js';
import { Ledger } from './ledger.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolHost, PoolLimits } from './ports/host.js';
import type { LeaseRequest, PendingLease } from './ports/lease.js';
import { type LaneSpec, MAIN_LANE, type Target } from './ports/target.js';
import { reconfigure } from './reconfigure.js';
import { type Entry, Lane, Waiter } from './records.js';
import { Registry } from './registry.js';
import { poolsStatus } from './status.js';
import { Supply, type Turnstile } from './supply.js';
import { floorOf, Upkeep } from './upkeep.js';

const SETTLED: PendingLease = { cancel() {} };

/** Leases connections to requests. It does no I/O and keeps no timer: its host calls `maintain` when asked to. */
export class Pool<C extends PoolConnection> {
  readonly #ledger: Ledger<C>;
  readonly #registry: Registry<C>;
  readonly #supply: Supply<C>;
  readonly #admission: Admission<C>;
  readonly #maintain: Upkeep<C>;
  #wakeAt = Infinity;
  #delivering = false;

  constructor(host: PoolHost, limits: PoolLimits) {
    const turnstile: Turnstile<C> = {
      run: (change) => this.#run(change),
      offer: (entry) => this.#admission.offer(entry),
    };
    this.#ledger = new Ledger(host, limits);
    this.#registry = new Registry(this.#ledger);
    this.#supply = new Supply(this.#ledger, turnstile);
    this.#admission = new Admission(this.#ledger, this.#supply, turnstile);
    this.#maintain = new Upkeep(this.#ledger, this.#supply, this.#registry);
  }

  /** Calls `onLease` or `onRefused` once, possibly before it returns, unless the ticket is cancelled first. */
  acquire(request: LeaseRequest<C>): PendingLease {
    const ledger = this.#ledger;
    ledger.now = ledger.host.clock.now();
    const lane = this.#registry.laneFor(request.target, request.lane);
    if (lane instanceof Failure) {
      ledger.outbox.push(() => request.onRefused(lane));
      this.#finish();
      return SETTLED;
    }
    const waiter = new Waiter(request, lane, ledger.now, ledger.serial);
    const borrowed = request.lane.use === 'raw' && !request.fresh && this.#untouchedConnection(lane);
    if (borrowed) this.#admission.grant(waiter, borrowed);
    else this.#admission.place(waiter);
    this.#finish();
    return {
      cancel: () => {
        waiter.cancelled = true;
        if (waiter.state !== 'settled') this.#run(() => ledger.dismiss(waiter));
      },
    };
  }

  /** Starts keeping a pinned target's `minIdle`. */
  pin(target: Target<C>): void {
    this.#run(() => this.#registry.laneFor(target, MAIN_LANE));
  }

  warm(target: Target<C>, spec: LaneSpec, count: number, done: (result: number | Failure) => void): void {
    this.#run(() => {
      const lane = this.#registry.laneFor(target, spec);
      if (lane instanceof Failure) this.#ledger.outbox.push(() => done(lane));
      else this.#supply.fill(lane, count, done);
    });
  }

  /** Takes over what another daemon knew of an origin's timeouts. */
  inherit(target: Target<C>, known: Record<'idleTimeout' | 'unusedIdleTimeout', KnownTimeout>): void {
    this.#run(() => {
      const lane = this.#registry.laneFor(target, MAIN_LANE);
      if (lane instanceof Failure) return;
      lane.timeouts.inherit('used', known.idleTimeout, this.#ledger.now);
      lane.timeouts.inherit('unused', known.unusedIdleTimeout, this.#ledger.now);
    });
  }

  /** Retires the connections of an origin, or of one of its lanes, and returns how many there were. */
  drain(name: string, laneKey?: string): number {
    const lanes = this.#registry.origins.get(name)?.lanes;
    const chosen = laneKey === undefined ? [...(lanes?.values() ?? [])] : [lanes?.get(laneKey) ?? []].flat();
    const count = chosen.reduce((sum, lane) => sum + lane.entries.size, 0);
    this.#run(() => {
      for (const lane of chosen) {
        lane.warmth.forgetDemand();
        this.#registry.flush(lane, 'drained');
      }
    });
    return count;
  }

  /** Applies new settings. Connections survive unless their route changed. */
  reconfigure(limits: PoolLimits, targetNamed: (name: string) => Target<C>): void {
    this.#run(() => reconfigure(this.#ledger, this.#registry, limits, targetNamed));
  }

  /** Does what is due, and returns when to run next. */
  maintain(): number {
    const { schedule } = this.#ledger;
    this.#wakeAt = Infinity;
    this.#run(() => {
      for (let due = schedule.takeDue(this.#ledger.now); due; due = schedule.takeDue(this.#ledger.now)) {
        if (due instanceof Lane) this.#maintain.tend(due);
        else if (due instanceof Waiter) this.#admission.expire(due);
        else this.#maintain.topUp();
        this.#admission.settle();
      }
    });
    return this.#wakeAt;
  }

  /** Whether every pinned origin has its `minIdle`, or has failed to get it. */
  get isWarm(): boolean {
    return this.#lanes().every((lane) => {
      if (lane.origin.target.warmth !== 'pinned' || lane.warmth.failures > 0) return true;
      return lane.entries.size >= floorOf(lane, this.#ledger.now).ready;
    });
  }

  status(): PoolsStatus {
    return poolsStatus(this.#registry.origins.values(), this.#ledger.host.clock.now());
  }

  stopWarming(): void {
    this.#maintain.warming = false;
  }

  /** Refuses every waiter and closes every connection, leased or not. */
  close(): void {
    const ledger = this.#ledger;
    const failure = new Failure('destination_unavailable', 'The daemon stopped before a connection was ready.');
    this.stopWarming();
    this.#run(() => {
      for (const lane of this.#lanes()) {
        ledger.dismissAll(lane, failure);
        for (const entry of [...lane.entries]) ledger.close(entry, 'shutdown');
        this.#registry.flush(lane, 'shutdown');
      }
    });
  }

  #lanes(): Lane<C>[] {
    return [...this.#registry.origins.values()].flatMap((origin) => [...origin.lanes.values()]);
  }

  #untouchedConnection({ origin, ready }: Lane<C>): Entry<C> | undefined {
    if (!origin.target.dialsRaw || ready.size > 0) return undefined;
    const { now } = this.#ledger;
    const spares = origin.lanes.get(MAIN_LANE.key)?.ready.toArray();
    return spares?.findLast((entry) => entry.usage === 'unused' && now < entry.retiresAt(now));
  }

  #run(change: () => void): void {
    this.#ledger.now = this.#ledger.host.clock.now();
    change();
    this.#finish();
  }

  #finish(): void {
    const { outbox, schedule, host } = this.#ledger;
    this.#admission.settle();
    if (schedule.nextDueAt < this.#wakeAt) {
      this.#wakeAt = schedule.nextDueAt;
      host.wakeAt(this.#wakeAt);
    }
    if (this.#delivering) return;
    this.#delivering = true;
    try {
      for (let deliver = outbox.shift(); deliver; deliver = outbox.shift()) deliver();
    } finally {
      this.#delivering = false;
    }
  }
}
