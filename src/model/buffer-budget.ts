/** The bytes of bodies that the daemon may hold, counted against the caller that each is held for. */
export class BufferBudget {
  used = 0;
  /** The share of the limit that is kept for callers that hold little of it. */
  reserve = 0;
  readonly #held = new Map<string, number>();

  constructor(public limit: number) {}

  get heldByCaller(): ReadonlyMap<string, number> {
    return this.#held;
  }

  /** `share` is how much of the limit may be in use afterwards. */
  take(caller: string, bytes: number, share = 1): boolean {
    if (this.used + bytes > this.limit * share) return false;
    this.charge(caller, bytes);
    return true;
  }

  /** Counts bytes that are already in memory, whether or not there is room for them. */
  charge(caller: string, bytes: number): void {
    const held = (this.#held.get(caller) ?? 0) + bytes;
    this.used += bytes;
    if (held > 0) this.#held.set(caller, held);
    else this.#held.delete(caller);
  }

  giveBack(caller: string, bytes: number): void {
    this.charge(caller, -bytes);
  }
}
