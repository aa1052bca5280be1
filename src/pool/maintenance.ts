import type { Connector } from './connector.js';
import type { PoolConnection } from './ports/connection.js';
import type { Registry } from './registry.js';
import type { PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';
import { Warmer } from './warmer.js';
import type { Floor } from './warming/warming-policy.js';

/** An empty pool stays listed this long, so that its last close can be seen. */
const LINGER_MS = 2000;

/**
 * Does what time requires of a lane, in this order:
 *
 * 1. It retires the connections that have expired, and notes what their age shows.
 * 2. It closes an idle connection that may be holding the worker that a request waits for.
 * 3. It validates those that the floor needs, and has the Warmer dial what the floor lacks.
 * 4. It removes a lane that is empty, has no floor and expects no call.
 */
export class Maintenance<C extends PoolConnection> {
  #warmer: Warmer<C> | undefined;

  constructor(
    private readonly state: PoolState<C>,
    private readonly connector: Connector<C>,
    private readonly registry: Registry<C>,
  ) {
    this.#warmer = new Warmer(state, connector);
  }

  stopWarming(): void {
    this.#warmer = undefined;
  }

  maintain(lane: Lane<C>): void {
    const { now, work, connections } = this.state;
    let next = Infinity;
    for (const pooled of lane.connections) next = Math.min(next, this.#noteAge(pooled));
    for (const pooled of lane.connections) next = Math.min(next, this.#expire(pooled));
    if (lane.leased > 0) this.#freeWorker(lane);
    const floor = lane.floor(now);
    const isWanted = floor.open + floor.ready > 0;
    connections.setAskedFloor(lane, Math.max(floor.asked.open, floor.asked.ready));
    if (isWanted && this.#warmer) next = Math.min(next, this.#validate(lane, floor), this.#warmer.warm(lane, floor));
    if (lane.isEmpty && !isWanted && floor.changesAt === Infinity) {
      next = this.#listedUntil(lane);
      if (now >= next) {
        this.registry.remove(lane);
        return;
      }
    }
    work.maintainNextAt(lane, Math.max(Math.min(next, floor.changesAt), now + 1));
  }

  /**
   * A server that spends a worker on each connection accepts no more while its workers wait on idle ones. Once one is
   * closed, there are fewer than the origin has served at once, so a request that is merely slow costs no second one.
   */
  #freeWorker({ origin, connections }: Lane<C>): void {
    const { now } = this.state;
    const stuck = [...connections].find(
      (pooled) => pooled.leases > 0 && !pooled.isAnswered && !pooled.isHandedOver && now >= pooled.longLeaseAt,
    );
    if (!stuck) return;
    // A server accepts connections in the order in which they came.
    const blockers = origin.idle.toArray().filter(({ isAnswered, serial }) => isAnswered || serial < stuck.serial);
    const accepted = origin.answered + blockers.filter(({ isAnswered }) => !isAnswered).length;
    if (blockers[0] && accepted >= origin.history.mostServedAtOnce)
      this.state.connections.close(blockers[0], 'capacity');
  }

  #listedUntil({ origin, spec, activeAt }: Lane<C>): number {
    if (origin.lanes.size === 1) return Math.max(activeAt + LINGER_MS, origin.failures.listedUntil);
    return spec.warmed ? activeAt + LINGER_MS : activeAt;
  }

  /** This and the two methods below return when they next have work. */
  #noteAge(pooled: PooledConnection<C>): number {
    const { now } = this.state;
    const { lane, usage, leases, idleSince } = pooled;
    const { keepAlive } = lane.origin.history;
    if (now - pooled.openedAt > lane.hangUpMs) lane.dialBackoff.noteSuccess(pooled.dialledAt);
    if (leases > 0) return now < pooled.longLeaseAt ? pooled.longLeaseAt : Infinity;
    if (usage === 'unused' || keepAlive.behaviour === 'keeps' || !pooled.isActive) return Infinity;
    if (now < idleSince + lane.hangUpMs) return idleSince + lane.hangUpMs;
    keepAlive.noteOutlastedResponse();
    return Infinity;
  }

  #expire(pooled: PooledConnection<C>): number {
    const { now } = this.state;
    // A validation under way is left to finish.
    if (pooled.validation || !(pooled.isActive || pooled.state.kind === 'trial')) return Infinity;
    const retiresAt = pooled.retiresAt(now);
    if (now < retiresAt) return retiresAt;
    this.connector.expire(pooled);
    return pooled.state.kind === 'trial' ? pooled.state.until : Infinity;
  }

  #validate(lane: Lane<C>, floor: Floor): number {
    let next = Infinity;
    const needed = Math.max(floor.open, floor.ready) - (lane.pending.size - lane.dials);
    for (const pooled of needed > 0 ? lane.ready.toArray().slice(-needed) : []) {
      if (pooled.validateAt <= this.state.now) this.connector.validate(pooled);
      else next = Math.min(next, pooled.validateAt);
    }
    return next;
  }
}
