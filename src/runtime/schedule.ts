export class Scheduled {
  dueAt = Infinity;
  heapIndex = -1;
}

/** A binary heap by `dueAt`, whose members can be moved and removed. */
export class Schedule<T extends Scheduled> {
  readonly #heap: T[] = [];

  get nextDueAt(): number {
    return this.#heap[0]?.dueAt ?? Infinity;
  }

  /** `Infinity` removes the item. */
  set(item: T, dueAt: number): void {
    item.dueAt = dueAt;
    if (dueAt !== Infinity) {
      this.#sift(item, item.heapIndex < 0 ? this.#heap.push(item) - 1 : item.heapIndex);
    } else if (item.heapIndex >= 0) {
      const last = this.#heap.pop() as T;
      if (last !== item) this.#sift(last, item.heapIndex);
      item.heapIndex = -1;
    }
  }

  noLaterThan(item: T, dueAt: number): void {
    if (dueAt < item.dueAt) this.set(item, dueAt);
  }

  takeDue(now: number): T | undefined {
    const item = this.#heap[0];
    if (!item || item.dueAt > now) return undefined;
    this.set(item, Infinity);
    return item;
  }

  #sift(item: T, from: number): void {
    let index = from;
    for (let other = this.#outOfOrder(item, index); other; other = this.#outOfOrder(item, index)) {
      const vacated = other.heapIndex;
      this.#place(other, index);
      index = vacated;
    }
    this.#place(item, index);
  }

  #outOfOrder(item: T, index: number): T | undefined {
    const parent = index > 0 ? this.#heap[(index - 1) >> 1] : undefined;
    if (parent && parent.dueAt > item.dueAt) return parent;
    const left = this.#heap[2 * index + 1];
    const right = this.#heap[2 * index + 2];
    const child = left && right && right.dueAt < left.dueAt ? right : left;
    return child && child.dueAt < item.dueAt ? child : undefined;
  }

  #place(item: T, index: number): void {
    this.#heap[index] = item;
    item.heapIndex = index;
  }
}
