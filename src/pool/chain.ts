export class Link<T> {
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
  linked = false;

  constructor(readonly value: T) {}
}

/** A doubly linked list whose members bring their own links, so that joining and leaving allocate nothing. */
export class Chain<T> {
  first: Link<T> | undefined;
  last: Link<T> | undefined;
  size = 0;

  append(link: Link<T>): void {
    if (!link.linked) this.#insert(link, this.last, undefined);
  }

  prepend(link: Link<T>): void {
    if (!link.linked) this.#insert(link, undefined, this.first);
  }

  remove(link: Link<T>): void {
    if (!link.linked) return;
    if (link.previous) link.previous.next = link.next;
    else this.first = link.next;
    if (link.next) link.next.previous = link.previous;
    else this.last = link.previous;
    link.previous = link.next = undefined;
    link.linked = false;
    this.size--;
  }

  toArray(): T[] {
    const values: T[] = [];
    for (let link = this.first; link; link = link.next) values.push(link.value);
    return values;
  }

  #insert(link: Link<T>, previous: Link<T> | undefined, next: Link<T> | undefined): void {
    link.previous = previous;
    link.next = next;
    link.linked = true;
    if (previous) previous.next = link;
    else this.first = link;
    if (next) next.previous = link;
    else this.last = link;
    this.size++;
  }
}
