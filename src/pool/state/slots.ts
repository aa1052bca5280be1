/** Owns the counts that the two `maxConnections` limits bound. A dial or a connection holds one slot of each. */
export class Slots {
  #total = 0;

  get total(): number {
    return this.#total;
  }

  take(origin: { slots: number }): void {
    origin.slots++;
    this.#total++;
  }

  /** A draining connection gives this slot up before it closes. */
  releaseFromOrigin(origin: { slots: number }): void {
    origin.slots--;
  }

  releaseFromTotal(): void {
    this.#total--;
  }
}
