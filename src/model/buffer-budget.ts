/** The bytes that all replay and Fetch buffers may hold together. */
export class BufferBudget {
  used = 0;

  constructor(public limit: number) {}

  take(bytes: number): boolean {
    if (this.used + bytes > this.limit) return false;
    this.used += bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.used -= bytes;
  }
}
