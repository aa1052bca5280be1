import { Failure } from '../model/failure.js';
import type { OriginRecord } from '../model/origin-history.js';
import type { PoolsStatus } from '../model/pool-status.js';
import { Admission } from './admission.js';
import { Connector } from './connector.js';
import { Maintenance } from './maintenance.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolHost, PoolLimits } from './ports/host.js';
import type { LeaseRequest, PendingLease } from './ports/lease.js';
import { type LaneSpec, MAIN_LANE, type Target, TUNNEL_LANE } from './ports/target.js';
import { reconfigure } from './reconfigure.js';
import { Registry } from './registry.js';
import { type PoolEvents, PoolState } from './state/pool-state.js';
import type { DialCause, PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';
import { Waiter } from './state/waiter.js';
import { poolsStatus } from './status.js';

/** Starting a dial takes a while, so requests get a turn between every few. */
const MAX_DIALS_PER_RUN = 8;

const SETTLED: PendingLease = { isDialling: false, cancel() {} };

class WaiterHandle<C extends PoolConnection> implements PendingLease {
  constructor(
    private readonly waiter: Waiter<C>,
    private readonly cancelWaiter: (waiter: Waiter<C>) => void,
  ) {}

  get isDialling(): boolean {
    const { state } = this.waiter;
    return state.kind === 'assigned' && state.to.dial !== undefined;
  }

  cancel(): void {
    this.cancelWaiter(this.waiter);
  }
}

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

  /** Calls `onLease` or `onRefused` once, possibly before it returns, unless the result is cancelled first. */
  acquire(request: LeaseRequest<C>): PendingLease {
    const state = this.#state;
    state.work.beginOperation();
    const lane = this.#registry.laneFor(request.target, request.lane);
    if (lane instanceof Failure) {
      state.work.defer(() => request.onRefused(lane));
      this.#finish();
      return SETTLED;
    }
    if (!request.fresh && lane.spec.warmed && lane.warming.noteRequest(lane.origin.policy, state.now)) {
      // The floor is looked at again once the burst has shown its size.
      state.work.maintainBy(lane, state.now + lane.hangUpMs);
    }
    const waiter = new Waiter(request, lane, state.now, state.connections.serial);
    const borrowed = request.lane.use === 'raw' && !request.fresh && this.#untouchedConnection(lane);
    if (borrowed) this.#admission.grant(waiter, borrowed);
    else this.#admission.place(waiter);
    this.#finish();
    return new WaiterHandle(waiter, this.#cancel);
  }

  /** Starts keeping a pinned target's `minIdle`. */
  pin(target: Target<C>): void {
    this.#run(() => this.#registry.laneFor(target, MAIN_LANE));
  }

  /** Opens connections on the operator's word, and keeps them for `keepWarmFor`. */
  warm(target: Target<C>, spec: LaneSpec, count: number, done: (result: number | Failure) => void): void {
    this.#fill(target, spec, count, 'asked', (result) => {
      const lane = this.#registry.origins.get(target.name)?.lanes.get(spec.key);
      if (lane && typeof result === 'number' && result > 0) {
        this.#run(() => {
          lane.warming.noteWarmCall(Math.min(count, result), this.#state.now);
          this.#state.work.maintainBy(lane);
        });
      }
      done(result);
    });
  }

  /** Opens connections once. Whether they stay, and are replaced, is left to the warming policy. */
  open(target: Target<C>, spec: LaneSpec, count: number, done: (result: number | Failure) => void): void {
    this.#fill(target, spec, count, 'unasked', done);
  }

  /** Counts a request that failed, for the status. */
  noteFailure(target: Target<C>, failure: Failure): void {
    this.#run(() => {
      const { origins } = this.#registry;
      if (!origins.has(target.name)) this.#registry.laneFor(target, MAIN_LANE);
      origins.get(target.name)?.failures.note(failure, this.#state.now);
    });
  }

  /** What is known of origins, with or without a pool, for a successor to `inherit`. */
  history(): OriginRecord[] {
    return this.#registry.records(this.#state.host.clock.now());
  }

  inherit(target: Target<C>, record: OriginRecord): void {
    this.#run(() => {
      const { now, work } = this.#state;
      const history = this.#registry.historyOf(target);
      history.inherit(record, target.policy, now);
      for (const spec of record.tunnels ? [MAIN_LANE, TUNNEL_LANE] : [MAIN_LANE]) {
        // Only a lane can wake for an expected call.
        const { warming } = spec === MAIN_LANE ? history.requests : history.tunnels;
        const lane = warming.nextCall(target.policy, now) && this.#registry.laneFor(target, spec);
        if (lane && !(lane instanceof Failure)) work.maintainBy(lane);
      }
    });
  }

  /** Retires the connections of an origin, or of one of its lanes, and returns how many there were. */
  drain(name: string, laneKey?: string): number {
    const lanes = this.#registry.origins.get(name)?.lanes;
    const chosen = laneKey === undefined ? [...(lanes?.values() ?? [])] : [lanes?.get(laneKey) ?? []].flat();
    const count = chosen.reduce((sum, lane) => sum + lane.connections.size, 0);
    this.#run(() => {
      if (laneKey === undefined) this.#registry.forgetHistory(name);
      for (const lane of chosen) {
        lane.warming.forgetDemand();
        this.#state.work.maintainBy(lane);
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
    const { work, slots } = this.#state;
    const slotsToStopAt = slots.total + MAX_DIALS_PER_RUN;
    work.noteTimerFired();
    this.#run(() => {
      for (let due = work.takeDue(); due; due = work.takeDue()) {
        if (due instanceof Waiter) this.#admission.expire(due);
        else this.#maintenance.maintain(due);
        this.#admission.serveAll();
        if (slots.total >= slotsToStopAt) break;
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
    return this.#state.holdings.total;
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

  #fill(
    target: Target<C>,
    spec: LaneSpec,
    count: number,
    cause: DialCause,
    done: (result: number | Failure) => void,
  ): void {
    this.#run(() => {
      const lane = this.#registry.laneFor(target, spec);
      if (lane instanceof Failure) this.#state.work.defer(() => done(lane));
      else this.#connector.fill(lane, count, cause, done);
    });
  }

  readonly #cancel = (waiter: Waiter<C>): void => this.#run(() => this.#state.waiters.cancel(waiter));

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
