/** Counts by key. A key whose count is back at zero takes no room. */
export class Tally<Key> extends Map<Key, number> {
  countOf(key: Key): number {
    return this.get(key) ?? 0;
  }

  add(key: Key, change: number): void {
    const count = this.countOf(key) + change;
    if (count === 0) this.delete(key);
    else this.set(key, count);
  }
}
