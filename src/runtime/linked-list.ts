export class ListNode<T> {
  previous: ListNode<T> | undefined;
  next: ListNode<T> | undefined;
  linked = false;

  constructor(readonly value: T) {}
}

/** A doubly linked list whose members bring their own nodes, so that joining and leaving allocate nothing. */
export class LinkedList<T> {
  first: ListNode<T> | undefined;
  last: ListNode<T> | undefined;
  size = 0;

  append(node: ListNode<T>): void {
    if (!node.linked) this.#insert(node, this.last, undefined);
  }

  prepend(node: ListNode<T>): void {
    if (!node.linked) this.#insert(node, undefined, this.first);
  }

  remove(node: ListNode<T>): void {
    if (!node.linked) return;
    if (node.previous) node.previous.next = node.next;
    else this.first = node.next;
    if (node.next) node.next.previous = node.previous;
    else this.last = node.previous;
    node.previous = node.next = undefined;
    node.linked = false;
    this.size--;
  }

  toArray(): T[] {
    const values: T[] = [];
    for (let node = this.first; node; node = node.next) values.push(node.value);
    return values;
  }

  #insert(node: ListNode<T>, previous: ListNode<T> | undefined, next: ListNode<T> | undefined): void {
    node.previous = previous;
    node.next = next;
    node.linked = true;
    if (previous) previous.next = node;
    else this.first = node;
    if (next) next.previous = node;
    else this.last = node;
    this.size++;
  }
}
