const DIALS_PER_MS = 50 / 1000;
const BURST = 512;

/**
 * Bounds the unasked dials of the whole daemon to 50 a second, after a burst of 512. Origins that were called only once
 * may use only half of the burst, so that a crawler cannot take the dials of regular callers.
 */
export class UnaskedDialLimit {
  /** When the dials made so far will have been paid for. */
  #paidUpAt = -Infinity;

  nextAllowedAt(isReturning: boolean): number {
    return this.#paidUpAt - (isReturning ? BURST : BURST / 2) / DIALS_PER_MS;
  }

  record(now: number): void {
    this.#paidUpAt = Math.max(this.#paidUpAt, now) + 1 / DIALS_PER_MS;
  }
}
