import type { PoolPolicy } from '../ports/target.js';

const PEAK_HALF_LIFE_MS = 30_000;
/** An origin that no entry names loses its `minIdle` after this many failures in a row. */
const FAILURES_TO_GIVE_UP = 10;

export interface Floor {
  /** Connections to keep open, leased or not. */
  readonly open: number;
  /** Connections to keep free. */
  readonly ready: number;
}

export const NO_FLOOR: Floor = { open: 0, ready: 0 };

export interface LaneFacts {
  readonly limit: number;
  readonly isPinned: boolean;
  readonly isForTunnels: boolean;
  readonly dialFailures: number;
}

/**
 * Says how many connections a lane keeps.
 *
 * 1. `minIdle` stay free, from the start where the origin is pinned, and otherwise from its first request.
 * 2. The recent peak of connections in use stays open for `keepWarmFor`. The peak halves every 30 s, down to one.
 */
export class WarmingPolicy {
  lastRequestAt = -Infinity;
  #peak = 0;
  #peakAt = 0;

  noteDemand(connections: number, now: number): void {
    this.lastRequestAt = now;
    if (connections < this.#peak && connections < this.#decayedPeak(now)) return;
    this.#peak = connections;
    this.#peakAt = now;
  }

  forgetDemand(): void {
    this.lastRequestAt = -Infinity;
    this.#peak = 0;
  }

  floor({ keepWarmFor, minIdle }: PoolPolicy, facts: LaneFacts, now: number): Floor {
    const demand = now < this.lastRequestAt + keepWarmFor ? Math.max(1, Math.ceil(this.#decayedPeak(now))) : 0;
    const open = Math.min(facts.limit, demand);
    if (facts.isForTunnels) return { open, ready: Math.min(open, 1) };
    const inUse = this.lastRequestAt !== -Infinity && facts.dialFailures < FAILURES_TO_GIVE_UP;
    return { open, ready: facts.isPinned || inUse ? Math.min(facts.limit, minIdle) : 0 };
  }

  #decayedPeak(now: number): number {
    return this.#peak * 2 ** ((this.#peakAt - now) / PEAK_HALF_LIFE_MS);
  }
}
