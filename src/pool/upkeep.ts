import type { Ledger } from './ledger.js';
import type { PoolConnection } from './ports/connection.js';
import type { Lane } from './records.js';
import type { Registry } from './registry.js';
import type { Supply } from './supply.js';
import { RateWindow } from './warmth.js';

const MAX_WARM_DIALS_AT_ONCE = 64;
const MAX_WARM_DIALS_PER_SECOND = 500;
const NO_ROOM_RETRY_MS = 1000;
const CROWDED_RETRY_MS = 50;
/** An empty pool stays listed this long, so that its last close can be seen. */
const LINGER_MS = 2000;
/** An origin that no entry names loses its `minIdle` after this many failures in a row. */
const FAILURES_TO_GIVE_UP = 10;

export interface Floor {
  /** Connections to keep open, leased or not. */
  readonly open: number;
  /** Connections to keep free. */
  readonly ready: number;
}

export function floorOf<C extends PoolConnection>(lane: Lane<C>, now: number): Floor {
  const { spec, warmth, origin } = lane;
  const { policy, target } = origin;
  if (!spec.warmed || target.warmth === 'never' || target.warmth === 'forbidden') return { open: 0, ready: 0 };
  const limit = Math.min(policy.maxConnections, origin.backoff.value);
  const open = Math.min(limit, warmth.demandFloor(policy.keepWarmFor, now));
  if (spec.use === 'raw') return { open, ready: Math.min(open, 1) };
  const inUse = warmth.lastRequestAt !== -Infinity && warmth.failures < FAILURES_TO_GIVE_UP;
  return { open, ready: target.warmth === 'pinned' || inUse ? Math.min(limit, policy.minIdle) : 0 };
}

/** What time does to a lane: expiry, background validation, warming, and being forgotten. */
export class Upkeep<C extends PoolConnection> {
  warming = true;
  #warmDials = 0;
  readonly #warmRate = new RateWindow();

  constructor(
    private readonly ledger: Ledger<C>,
    private readonly supply: Supply<C>,
    private readonly registry: Registry<C>,
  ) {}

  tend(lane: Lane<C>): void {
    const { now, schedule } = this.ledger;
    const floor = floorOf(lane, now);
    const isWanted = floor.open + floor.ready > 0;
    let next = this.#expire(lane);
    if (isWanted && this.warming) next = Math.min(next, this.#validate(lane, floor), this.#warm(lane, floor));
    if (lane.isEmpty && !isWanted) {
      const lingerMs = lane.origin.lanes.size > 1 && !lane.spec.warmed ? 0 : LINGER_MS;
      if (now >= lane.activeAt + lingerMs) {
        this.registry.forget(lane);
        return;
      }
      next = lane.activeAt + lingerMs;
    }
    schedule.set(lane, Math.max(next, now + 1));
  }

  topUp(): void {
    const { lanes } = this.ledger.topUp;
    for (const lane of lanes) this.ledger.tendSoon(lane);
    lanes.clear();
  }

  /** Each of these returns when it next has work. */
  #expire(lane: Lane<C>): number {
    const { now } = this.ledger;
    let next = Infinity;
    for (const entry of lane.entries) {
      if (now - entry.openedAt > lane.warmth.hangUpMs) lane.warmth.noteSurvivor(entry.dialledAt);
      // A validation under way is left to finish.
      if (entry.retiring || entry.check) continue;
      const retiresAt = entry.retiresAt(now);
      if (now >= retiresAt) this.ledger.retire(entry, entry.retireReason(now));
      else next = Math.min(next, retiresAt);
    }
    return next;
  }

  #validate(lane: Lane<C>, floor: Floor): number {
    let next = Infinity;
    const needed = Math.max(floor.open, floor.ready) - (lane.openings.size - lane.dials);
    for (const entry of needed > 0 ? lane.ready.toArray().slice(-needed) : []) {
      if (entry.checkAt <= this.ledger.now) this.supply.check(entry);
      else next = Math.min(next, entry.checkAt);
    }
    return next;
  }

  #warm(lane: Lane<C>, floor: Floor): number {
    const { now } = this.ledger;
    let next = Infinity;
    let open = lane.dials;
    let ready = lane.dials - lane.seated.size;
    for (const entry of lane.entries) {
      const replaceAt = entry.replaceAt(now);
      if (entry.handedOver) open++;
      if (entry.retiring || replaceAt <= now) continue;
      next = Math.min(next, replaceAt);
      open++;
      if (entry.room > 0) ready++;
    }
    for (let missing = Math.max(floor.open - open, floor.ready - Math.max(0, ready)); missing > 0; missing--) {
      const allowedAt = this.#mayDialAt(lane, Math.max(floor.open, floor.ready + lane.leased));
      if (allowedAt > now) return Math.min(next, allowedAt);
      lane.warmth.noteWarmDial(now);
      this.#warmRate.record(now);
      this.#warmDials++;
      this.supply.dial(lane).onSettled.push(() => this.#warmDials--);
    }
    return next;
  }

  #mayDialAt({ origin, warmth, dials }: Lane<C>, floor: number): number {
    const { now, slots, limits, starved } = this.ledger;
    const full = origin.slots >= origin.policy.maxConnections || slots >= limits.maxConnections;
    const outranked = origin.queue.size + starved.size > 0;
    if (full || outranked || (dials > 0 && warmth.failures > 0)) return now + NO_ROOM_RETRY_MS;
    if (this.#warmDials >= MAX_WARM_DIALS_AT_ONCE) return now + CROWDED_RETRY_MS;
    return Math.max(warmth.nextDialAt(floor), this.#warmRate.nextAllowedAt(MAX_WARM_DIALS_PER_SECOND));
  }
}
