import type { RateLimit } from '../../config/config.js';

/** A token bucket that is kept as one time, as in the generic cell rate algorithm. It starts full. */
export class TokenBucket {
  #intervalMs: number;
  #burst: number;
  #fullAt = -Infinity;

  constructor({ requests, per, burst }: RateLimit) {
    this.#intervalMs = per / requests;
    this.#burst = burst;
  }

  isFull(now: number): boolean {
    return this.#fullAt <= now;
  }

  /** When a token can be had, if `ahead` others are taken first and none before `from`. */
  tokenAt(from: number, ahead = 0): number {
    return Math.max(from, Math.max(this.#fullAt, from) + (ahead + 1 - this.#burst) * this.#intervalMs);
  }

  take(at: number): void {
    this.#fullAt = Math.max(this.#fullAt, at) + this.#intervalMs;
  }

  giveBack(): void {
    this.#fullAt -= this.#intervalMs;
  }

  /** The tokens that are missing stay missing, up to the new burst, and come back at the new rate. */
  reconfigure({ requests, per, burst }: RateLimit, now: number): void {
    const missing = Math.min(burst, (this.#fullAt - now) / this.#intervalMs);
    this.#intervalMs = per / requests;
    this.#burst = burst;
    if (missing > 0) this.#fullAt = now + missing * this.#intervalMs;
  }
}
