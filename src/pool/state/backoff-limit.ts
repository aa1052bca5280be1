const HOLD_MS = 1000;

/** Limits requests in flight to an overloaded origin: halved by each sign of overload, grown back by one. */
export class BackoffLimit {
  /** `Infinity` while the origin copes. */
  value = Infinity;
  /** Counts the halvings, so that requests in flight together cause one. */
  generation = 0;
  #changedAt = 0;
  #halvedAt = 0;
  #successes = 0;

  noteOverload(generation: number, ceiling: number, now: number): void {
    if (generation !== this.generation) return;
    this.generation++;
    this.#halvedAt = now;
    this.#change(Math.max(1, Math.floor(Math.min(this.value, ceiling) / 2)), now);
  }

  noteSuccess(ceiling: number, now: number): void {
    if (this.value === Infinity || now - this.#halvedAt < HOLD_MS) return;
    if (++this.#successes < this.value && now - this.#changedAt < HOLD_MS) return;
    this.#change(this.value + 1 < ceiling ? this.value + 1 : Infinity, now);
  }

  #change(value: number, now: number): void {
    this.value = value;
    this.#changedAt = now;
    this.#successes = 0;
  }
}
