import { BoundedMap } from '../../runtime/bounded-map.js';

const MAX_REMEMBERED_ADDRESSES = 1024;

/** How many answers in a row must lack an address: equal ones, or ones that keep changing. */
const ABSENCES = { steady: 3, changing: 12 };
const ROTATING_ABSENCES = { steady: 8, changing: 64 };

/** Three returns within this many answers show a rotation. Fewer may be a failover that was undone and redone. */
const ROTATION_WINDOW = 32;

/**
 * Tells an address that has left a name from one that is waiting for its turn in a rotation.
 *
 * 1. An address has left once a few equal answers in a row lack it, or many that keep changing.
 * 2. Where absent addresses keep coming back, the name rotates, and it takes more answers of either kind.
 */
export class AddressHistory {
  /** The number of the last answer that held each address. */
  readonly #lastSeen = new BoundedMap<string, number>(MAX_REMEMBERED_ADDRESSES);
  #answers = 0;
  #latest = '';
  #steadyAnswers = 0;
  /** The last three answers in which an absent address came back, oldest first. */
  #returns: [number, number, number] = [-Infinity, -Infinity, -Infinity];

  record(addresses: readonly string[]): void {
    if (addresses.some((address) => this.#lastSeen.has(address) && this.#absences(address) > 0)) {
      this.#returns = [this.#returns[1], this.#returns[2], this.#answers];
    }
    this.#answers++;
    this.#lastSeen.capacity = Math.max(MAX_REMEMBERED_ADDRESSES, addresses.length);
    for (const address of addresses) this.#lastSeen.set(address, this.#answers);
    for (const [address, seen] of this.#lastSeen) {
      if (this.#answers - seen <= ROTATING_ABSENCES.changing) break;
      this.#lastSeen.delete(address);
    }
    const set = addresses.toSorted().join();
    this.#steadyAnswers = set === this.#latest ? this.#steadyAnswers + 1 : 1;
    this.#latest = set;
  }

  hasLeft(address: string): boolean {
    const rotates = this.#answers - this.#returns[0] <= ROTATION_WINDOW;
    const { steady, changing } = rotates ? ROTATING_ABSENCES : ABSENCES;
    const absences = this.#absences(address);
    return absences >= changing || Math.min(absences, this.#steadyAnswers) >= steady;
  }

  #absences(address: string): number {
    return this.#answers - (this.#lastSeen.get(address) ?? 0);
  }
}
