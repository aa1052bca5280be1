import { Failure } from '../model/failure.js';
import type { PoolsStatus } from '../model/pool-status.js';
import { Admission } from './admission.js';
import { Connector } from './connector.js';
import { Maintenance } from './maintenance.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolHost, PoolLimits } from './ports/host.js';
import type { LeaseRequest, PendingLease } from './ports/lease.js';
import { type LaneSpec, MAIN_LANE, type Target } from './ports/target.js';
import { reconfigure } from './reconfigure.js';
import { Registry } from './registry.js';
import { type PoolEvents, PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';
import { Waiter } from './state/waiter.js';
import { poolsStatus } from './status.js';
import type { KnownTimeout } from './timeouts/idle-timeouts.js';

const SETTLED: PendingLease = { cancel() {} };

/**
 * Leases connections to requests. It does no I/O and keeps no timer: its host calls `maintain` when asked to.
 * Each operation changes the state, then moves every queue that can move, and only then calls out. So a callback may
 * call straight back in.
 */
export class Pool<C extends PoolConnection> {
  readonly #state: PoolState<C>;
  readonly #registry: Registry<C>;
  readonly #connector: Connector<C>;
  readonly #admission: Admission<C>;
  readonly #maintenance: Maintenance<C>;

  constructor(host: PoolHost, limits: PoolLimits) {
    const events: PoolEvents<C> = {
      run: (change) => this.#run(change),
      offer: (pooled) => this.#admission.offer(pooled),
    };
    this.#state = new PoolState(host, limits);
    this.#registry = new Registry(this.#state);
    this.#connector = new Connector(this.#state, events);
    this.#admission = new Admission(this.#state, this.#connector, events);
    this.#maintenance = new Maintenance(this.#state, this.#connector, this.#registry);
  }

  /** Calls `onLease` or `onRefused` once, possibly before it returns, unless the ticket is cancelled first. */
  acquire(request: LeaseRequest<C>): PendingLease {
    const state = this.#state;
    state.work.beginOperation();
    const lane = this.#registry.laneFor(request.target, request.lane);
    if (lane instanceof Failure) {
      state.work.defer(() => request.onRefused(lane));
      this.#finish();
      return SETTLED;
    }
    const waiter = new Waiter(request, lane, state.now, state.connections.serial);
    const borrowed = request.lane.use === 'raw' && !request.fresh && this.#untouchedConnection(lane);
    if (borrowed) this.#admission.grant(waiter, borrowed);
    else this.#admission.place(waiter);
    this.#finish();
    return { cancel: () => this.#run(() => state.waiters.cancel(waiter)) };
  }

  /** Starts keeping a pinned target's `minIdle`. */
  pin(target: Target<C>): void {
    this.#run(() => this.#registry.laneFor(target, MAIN_LANE));
  }

  warm(target: Target<C>, spec: LaneSpec, count: number, done: (result: number | Failure) => void): void {
    this.#run(() => {
      const lane = this.#registry.laneFor(target, spec);
      if (lane instanceof Failure) this.#state.work.defer(() => done(lane));
      else this.#connector.fill(lane, count, done);
    });
  }

  /** Takes over what another daemon knew of an origin's timeouts. */
  inherit(target: Target<C>, known: Record<'idleTimeout' | 'unusedIdleTimeout', KnownTimeout>): void {
    this.#run(() => {
      const lane = this.#registry.laneFor(target, MAIN_LANE);
      if (lane instanceof Failure) return;
      lane.timeouts.inherit('used', known.idleTimeout, this.#state.now);
      lane.timeouts.inherit('unused', known.unusedIdleTimeout, this.#state.now);
    });
  }

  /** Retires the connections of an origin, or of one of its lanes, and returns how many there were. */
  drain(name: string, laneKey?: string): number {
    const lanes = this.#registry.origins.get(name)?.lanes;
    const chosen = laneKey === undefined ? [...(lanes?.values() ?? [])] : [lanes?.get(laneKey) ?? []].flat();
    const count = chosen.reduce((sum, lane) => sum + lane.connections.size, 0);
    this.#run(() => {
      for (const lane of chosen) {
        lane.warming.forgetDemand();
        this.#registry.flush(lane, 'drained');
      }
    });
    return count;
  }

  /** Applies new settings. Connections survive unless their route changed. */
  reconfigure(limits: PoolLimits, targetNamed: (name: string) => Target<C>): void {
    this.#run(() => reconfigure(this.#state, this.#registry, limits, targetNamed));
  }

  /** Does what is due, and returns when to run next. */
  maintain(): number {
    const { work } = this.#state;
    work.noteTimerFired();
    this.#run(() => {
      for (let due = work.takeDue(); due; due = work.takeDue()) {
        if (due instanceof Waiter) this.#admission.expire(due);
        else this.#maintenance.maintain(due);
        this.#admission.serveAll();
      }
    });
    return work.wakeAt;
  }

  /** Whether every pinned origin has its `minIdle`, or has failed to get it. */
  get isWarm(): boolean {
    return this.#lanes().every((lane) => {
      if (lane.origin.target.warmth !== 'pinned' || lane.dialBackoff.failures > 0) return true;
      return lane.connections.size >= lane.floor(this.#state.now).ready;
    });
  }

  status(): PoolsStatus {
    return poolsStatus(this.#registry.origins.values(), this.#state.host.clock.now());
  }

  get heldByCaller(): ReadonlyMap<string, number> {
    return this.#state.connections.leasesByCaller;
  }

  stopWarming(): void {
    this.#maintenance.stopWarming();
  }

  /** Refuses every waiter and closes every connection, leased or not. */
  close(): void {
    const state = this.#state;
    const failure = new Failure('destination_unavailable', 'The daemon stopped before a connection was ready.');
    this.stopWarming();
    this.#run(() => {
      for (const lane of this.#lanes()) {
        state.waiters.refuseAll(lane, failure);
        for (const pooled of [...lane.connections]) state.connections.close(pooled, 'shutdown');
        this.#registry.flush(lane, 'shutdown');
      }
    });
  }

  #lanes(): Lane<C>[] {
    return [...this.#registry.origins.values()].flatMap((origin) => [...origin.lanes.values()]);
  }

  #untouchedConnection({ origin, ready }: Lane<C>): PooledConnection<C> | undefined {
    if (!origin.target.dialsRaw || ready.size > 0) return undefined;
    const { now } = this.#state;
    const spares = origin.lanes.get(MAIN_LANE.key)?.ready.toArray();
    return spares?.findLast((pooled) => pooled.usage === 'unused' && now < pooled.retiresAt(now));
  }

  #run(change: () => void): void {
    this.#state.work.beginOperation();
    change();
    this.#finish();
  }

  #finish(): void {
    this.#admission.serveAll();
    this.#state.work.endOperation();
  }
}
