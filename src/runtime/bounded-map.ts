/** A map that forgets its oldest entry to stay within `capacity`. `set` makes an entry the newest. */
export class BoundedMap<K, V> extends Map<K, V> {
  constructor(public capacity: number) {
    super();
  }

  override set(key: K, value: V): this {
    this.delete(key);
    for (const oldest of this.keys()) {
      if (this.size < this.capacity) break;
      this.delete(oldest);
    }
    return super.set(key, value);
  }
}
