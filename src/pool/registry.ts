import { Failure } from '../model/failure.js';
import type { OriginRecord } from '../model/origin-history.js';
import type { CloseReason } from '../model/pool-status.js';
import { BoundedMap } from '../runtime/bounded-map.js';
import { LinkedList } from '../runtime/linked-list.js';
import type { PoolConnection } from './ports/connection.js';
import type { LaneSpec, Target } from './ports/target.js';
import { BackoffLimit } from './state/backoff-limit.js';
import { OriginHistory } from './state/origin-history.js';
import type { PoolState } from './state/pool-state.js';
import { Lane, OriginPool } from './state/records.js';

const MAX_HISTORIES = 4096;

/** Owns the lists of origins and lanes. At a bound, the least recently used one that is idle makes room. */
export class Registry<C extends PoolConnection> {
  readonly origins = new Map<string, OriginPool<C>>();
  readonly #byRecency = new LinkedList<OriginPool<C>>();
  readonly #partitions = new Map<string, Set<Lane<C>>>();
  /** The histories of origins that have no pool at present. */
  readonly #histories = new BoundedMap<string, OriginHistory>(MAX_HISTORIES);

  constructor(private readonly state: PoolState<C>) {}

  laneFor(target: Target<C>, spec: LaneSpec): Lane<C> | Failure {
    const known = this.origins.get(target.name);
    const lane = known?.lanes.get(spec.key);
    if (known && lane) {
      this.#byRecency.remove(known.recency);
      this.#byRecency.append(known.recency);
      return lane;
    }
    if (spec.owner !== undefined && !this.#roomForPartition(spec.owner)) {
      const detail = `No partition of ${target.name} can be added: this caller has ${this.state.limits.maxPartitionsPerCaller} in use. Raise limits.maxPartitionsPerCaller.`;
      return new Failure('connection_limit_reached', detail);
    }
    const origin = this.origins.get(target.name) ?? this.#addOrigin(target);
    return origin instanceof Failure ? origin : this.#addLane(origin, spec);
  }

  historyOf({ name, routeKey }: Target<C>): OriginHistory {
    const ofPool = this.origins.get(name)?.history;
    if (ofPool) return ofPool;
    const history = this.#histories.get(name) ?? new OriginHistory(routeKey);
    history.useRoute(routeKey);
    this.#histories.set(name, history);
    return history;
  }

  forgetHistory(name: string): void {
    this.#histories.delete(name);
  }

  records(now: number): OriginRecord[] {
    const ofPools = Array.from(this.origins, ([name, { history }]) => [name, history] as const);
    return [...this.#histories, ...ofPools].map(([name, history]) => history.record(name, now));
  }

  /** Gives an origin its new settings. Returns whether its route changed. */
  retarget(origin: OriginPool<C>, target: Target<C>): boolean {
    origin.target = target;
    if (!target.policy.backoff) origin.backoff = new BackoffLimit();
    return origin.history.useRoute(target.routeKey);
  }

  /** Retires a lane's connections and dials. Its waiters get new ones. */
  flush(lane: Lane<C>, reason: CloseReason): void {
    for (const pending of [...lane.pending]) if (pending.dial) this.state.pending.abortDial(pending);
    for (const pooled of [...lane.connections]) this.state.connections.retire(pooled, reason);
  }

  remove(lane: Lane<C>): void {
    const { origin, spec } = lane;
    this.state.work.noteRemoved(lane);
    origin.lanes.delete(spec.key);
    if (spec.owner !== undefined) {
      const owned = this.#partitions.get(spec.owner);
      if (owned?.delete(lane) && owned.size === 0) this.#partitions.delete(spec.owner);
    }
    if (origin.lanes.size > 0) return;
    this.origins.delete(origin.target.name);
    this.#byRecency.remove(origin.recency);
    this.#histories.set(origin.target.name, origin.history);
  }

  #addOrigin(target: Target<C>): OriginPool<C> | Failure {
    const { maxOrigins } = this.state.limits;
    for (let node = this.#byRecency.first; node && this.origins.size >= maxOrigins; ) {
      const origin = node.value;
      node = node.next;
      if (origin.isBusy || origin.target.warmth === 'pinned') continue;
      for (const lane of [...origin.lanes.values()]) this.#evict(lane);
    }
    if (this.origins.size >= maxOrigins) {
      const detail = `No pool for ${target.name} can be added: ${maxOrigins} origins are in use. Raise limits.maxOrigins.`;
      return new Failure('connection_limit_reached', detail);
    }
    const origin = new OriginPool(target, this.historyOf(target));
    this.#histories.delete(target.name);
    this.origins.set(target.name, origin);
    this.#byRecency.append(origin.recency);
    return origin;
  }

  #addLane(origin: OriginPool<C>, spec: LaneSpec): Lane<C> {
    const lane = new Lane(origin, spec);
    origin.lanes.set(spec.key, lane);
    if (spec.owner !== undefined)
      this.#partitions.set(spec.owner, (this.#partitions.get(spec.owner) ?? new Set()).add(lane));
    this.state.work.noteActivity(lane);
    return lane;
  }

  #roomForPartition(owner: string): boolean {
    const owned = this.#partitions.get(owner) ?? new Set();
    if (owned.size < this.state.limits.maxPartitionsPerCaller) return true;
    const [stalest] = [...owned]
      .filter((lane) => lane.leased + lane.assigned.size + lane.queue.size === 0)
      .sort((a, b) => a.warming.lastRequestAt - b.warming.lastRequestAt);
    if (stalest) this.#evict(stalest);
    return stalest !== undefined;
  }

  #evict(lane: Lane<C>): void {
    this.flush(lane, 'capacity');
    this.remove(lane);
  }
}
