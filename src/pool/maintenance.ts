import { RateWindow } from '../runtime/rate-window.js';
import type { Connector } from './connector.js';
import type { PoolConnection } from './ports/connection.js';
import type { Registry } from './registry.js';
import type { PoolState } from './state/pool-state.js';
import type { Lane } from './state/records.js';
import type { Floor } from './warming/warming-policy.js';

const MAX_WARM_DIALS_AT_ONCE = 64;
const MAX_WARM_DIALS_PER_SECOND = 500;
const NO_ROOM_RETRY_MS = 1000;
const CROWDED_RETRY_MS = 50;
/** An empty pool stays listed this long, so that its last close can be seen. */
const LINGER_MS = 2000;

/**
 * Does what time requires of a lane, in this order:
 *
 * 1. It retires the connections that have expired.
 * 2. It validates those that the floor needs, and dials what the floor lacks. A waiting request outranks such a dial.
 * 3. It removes a lane that is empty and has no floor.
 */
export class Maintenance<C extends PoolConnection> {
  #isWarming = true;
  #warmDials = 0;
  readonly #warmRate = new RateWindow();

  constructor(
    private readonly state: PoolState<C>,
    private readonly connector: Connector<C>,
    private readonly registry: Registry<C>,
  ) {}

  stopWarming(): void {
    this.#isWarming = false;
  }

  maintain(lane: Lane<C>): void {
    const { now, work } = this.state;
    const floor = lane.floor(now);
    const isWanted = floor.open + floor.ready > 0;
    let next = this.#expire(lane);
    if (isWanted && this.#isWarming) next = Math.min(next, this.#validate(lane, floor), this.#warm(lane, floor));
    if (lane.isEmpty && !isWanted) {
      const lingerMs = lane.origin.lanes.size > 1 && !lane.spec.warmed ? 0 : LINGER_MS;
      if (now >= lane.activeAt + lingerMs) {
        this.registry.remove(lane);
        return;
      }
      next = lane.activeAt + lingerMs;
    }
    work.maintainNextAt(lane, Math.max(next, now + 1));
  }

  /** Each of these returns when it next has work. */
  #expire(lane: Lane<C>): number {
    const { now, connections } = this.state;
    let next = Infinity;
    for (const pooled of lane.connections) {
      if (now - pooled.openedAt > lane.dialBackoff.hangUpMs) lane.dialBackoff.noteSuccess(pooled.dialledAt);
      // A validation under way is left to finish.
      if (!pooled.isActive || pooled.validation) continue;
      const retiresAt = pooled.retiresAt(now);
      if (now >= retiresAt) connections.retire(pooled, pooled.retireReason(now));
      else next = Math.min(next, retiresAt);
    }
    return next;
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

  #warm(lane: Lane<C>, floor: Floor): number {
    const { now, pending } = this.state;
    let next = Infinity;
    let open = lane.dials;
    let ready = lane.dials - lane.assigned.size;
    for (const pooled of lane.connections) {
      const replaceAt = pooled.replaceAt(now);
      if (pooled.isHandedOver) open++;
      if (!pooled.isActive || replaceAt <= now) continue;
      next = Math.min(next, replaceAt);
      open++;
      if (pooled.room > 0) ready++;
    }
    for (let missing = Math.max(floor.open - open, floor.ready - Math.max(0, ready)); missing > 0; missing--) {
      const allowedAt = this.#mayDialAt(lane, Math.max(floor.open, floor.ready + lane.leased));
      if (allowedAt > now) return Math.min(next, allowedAt);
      lane.dialBackoff.noteWarmDial(now);
      this.#warmRate.record(now);
      this.#warmDials++;
      pending.whenSettled(this.connector.dial(lane), () => this.#warmDials--);
    }
    return next;
  }

  #mayDialAt({ origin, dialBackoff, dials }: Lane<C>, floor: number): number {
    const { now, slots, limits, waiters } = this.state;
    const isFull = origin.slots >= origin.policy.maxConnections || slots.total >= limits.maxConnections;
    const isOutranked = origin.queue.size + waiters.starved.size > 0;
    if (isFull || isOutranked || (dials > 0 && dialBackoff.failures > 0)) return now + NO_ROOM_RETRY_MS;
    if (this.#warmDials >= MAX_WARM_DIALS_AT_ONCE) return now + CROWDED_RETRY_MS;
    return Math.max(dialBackoff.nextDialAt(floor), this.#warmRate.nextAllowedAt(MAX_WARM_DIALS_PER_SECOND));
  }
}
