const WINDOW_MS = 1000;

/** Allows so many events in any one second. */
export class RateWindow {
  readonly #times: number[] = [];

  nextAllowedAt(perSecond: number): number {
    return (this.#times[this.#times.length - perSecond] ?? -Infinity) + WINDOW_MS;
  }

  /** Takes back the oldest event. */
  refund(): void {
    this.#times.shift();
  }

  record(now: number): void {
    while ((this.#times[0] ?? now) <= now - WINDOW_MS) this.#times.shift();
    this.#times.push(now);
  }
}
