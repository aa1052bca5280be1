import { LinkedList, ListNode } from './linked-list.js';

/** Serves callers in turn, and each caller's items in order. */
export class FairQueue<T extends { readonly caller: string }> {
  readonly #turns = new LinkedList<LinkedList<T>>();
  readonly #backlogs = new Map<string, ListNode<LinkedList<T>>>();
  readonly #places = new Map<T, ListNode<T>>();

  get size(): number {
    return this.#places.size;
  }

  get next(): T | undefined {
    return this.#turns.first?.value.first?.value;
  }

  /** Each caller's next item, in the order of their turns. */
  heads(): T[] {
    return this.#turns.toArray().map((backlog) => backlog.first?.value as T);
  }

  add(item: T, where: 'back' | 'front' = 'back'): void {
    if (this.#places.has(item)) return;
    let backlog = this.#backlogs.get(item.caller);
    if (!backlog) {
      backlog = new ListNode(new LinkedList<T>());
      this.#backlogs.set(item.caller, backlog);
      this.#turns.append(backlog);
    }
    const place = new ListNode(item);
    this.#places.set(item, place);
    if (where === 'back') backlog.value.append(place);
    else backlog.value.prepend(place);
  }

  remove(item: T): void {
    const place = this.#places.get(item);
    const backlog = this.#backlogs.get(item.caller);
    if (!place || !backlog) return;
    this.#places.delete(item);
    backlog.value.remove(place);
    if (backlog.value.size > 0) return;
    this.#backlogs.delete(item.caller);
    this.#turns.remove(backlog);
  }

  endTurn(caller: string): void {
    const backlog = this.#backlogs.get(caller);
    if (!backlog) return;
    this.#turns.remove(backlog);
    this.#turns.append(backlog);
  }

  /** The newest item of the longest backlog. A tie goes against `newcomer`, which is already in the queue. */
  toShed(newcomer: T): T {
    let longest = this.#backlogs.get(newcomer.caller)?.value;
    if (!longest) return newcomer;
    const mostAnotherCanHold = this.size - longest.size - (this.#turns.size - 2);
    for (let turn = this.#turns.first; turn && longest.size < mostAnotherCanHold; turn = turn.next) {
      if (turn.value.size > longest.size) longest = turn.value;
    }
    return longest.last?.value ?? newcomer;
  }
}
