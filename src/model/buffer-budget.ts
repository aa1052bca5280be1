/** The bytes that all replay and Fetch buffers may hold together. */
export class BufferBudget {
  used = 0;

  constructor(public limit: number) {}

  /** `share` is how much of the limit may be in use afterwards. */
  take(bytes: number, share = 1): boolean {
    if (this.used + bytes > this.limit * share) return false;
    this.used += bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.used -= bytes;
  }
}
