const HALF_LIFE_MS = 30_000;

/** The most connections that were wanted lately. It halves every 30 s, down to one. */
export class DecayingPeak {
  /** When any were last wanted. */
  notedAt = -Infinity;
  #peak = 0;
  #peakAt = 0;

  note(connections: number, now: number): void {
    this.notedAt = now;
    if (connections < this.#peak && connections < this.#decayed(now)) return;
    this.#peak = connections;
    this.#peakAt = now;
  }

  /** It is zero once nothing has been wanted for `holdMs`. */
  valueAt(now: number, holdMs: number): number {
    return now < this.notedAt + holdMs ? Math.max(1, Math.ceil(this.#decayed(now))) : 0;
  }

  #decayed(now: number): number {
    return this.#peak * 2 ** ((this.#peakAt - now) / HALF_LIFE_MS);
  }
}
