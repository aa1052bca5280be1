export interface Pausable {
  pause(): unknown;
  resume(): unknown;
}

const SHARED_QUANTUM_BYTES = 64 * 1024;
const LONE_QUANTUM_BYTES = 512 * 1024;
/** A reader counts as alone once it has read this much with no other reader in between. */
const LONE_AFTER_BYTES = 8 * 2 ** 20;
/**
 * One more reader goes on for each such time that a turn took, so that a busy loop does not starve them. It is well above
 * what one reader takes, or each long turn would make the next one longer.
 */
const MS_PER_READER = 1;

/**
 * Keeps one large body from holding the event loop. Node reads a socket up to 32 times in a row, which is 2 MiB, and
 * every other call waits meanwhile.
 *
 * 1. A reader that has had its quantum is paused, and joins a queue.
 * 2. Each turn of the loop resumes the first in the queue, so a turn stays short however many bodies are moving.
 * 3. A reader that is alone gets a larger quantum, because each pause costs a little speed.
 * 4. The source flows only while neither this policy nor its consumer holds it, so the consumer must pause and resume
 *    it through this class.
 */
export class CooperativeReader implements Pausable {
  static readonly #queue = new Set<CooperativeReader>();
  static #turn: NodeJS.Immediate | undefined;
  static #turnStartedAt = 0;
  static #readers = 0;
  static #lastReaderId = 0;
  static #bytesAlone = 0;

  readonly #id = ++CooperativeReader.#readers;
  #bytes = 0;
  #isHeldByConsumer = false;
  #isQueued = false;

  constructor(private readonly source: Pausable) {}

  /** Call it after each chunk has been passed on. */
  noteRead(bytes: number): void {
    const wasLast = CooperativeReader.#lastReaderId === this.#id;
    CooperativeReader.#lastReaderId = this.#id;
    CooperativeReader.#bytesAlone = wasLast ? Math.min(CooperativeReader.#bytesAlone + bytes, LONE_AFTER_BYTES) : 0;
    this.#bytes += bytes;
    const quantum = CooperativeReader.#bytesAlone < LONE_AFTER_BYTES ? SHARED_QUANTUM_BYTES : LONE_QUANTUM_BYTES;
    if (this.#bytes < quantum || this.#isQueued) return;
    this.#isQueued = true;
    this.source.pause();
    CooperativeReader.#queue.add(this);
    if (!CooperativeReader.#turn) CooperativeReader.#awaitTurn();
  }

  pause(): void {
    this.#isHeldByConsumer = true;
    this.source.pause();
  }

  resume(): void {
    this.#isHeldByConsumer = false;
    if (!this.#isQueued) this.source.resume();
  }

  /** Forgets the body that was being read, and leaves the source as it is. The reader can then serve another. */
  reset(): void {
    if (this.#isQueued) CooperativeReader.#queue.delete(this);
    this.#isQueued = this.#isHeldByConsumer = false;
    this.#bytes = 0;
  }

  static #awaitTurn(): void {
    CooperativeReader.#turnStartedAt = performance.now();
    CooperativeReader.#turn = setImmediate(CooperativeReader.#takeTurn);
  }

  static #takeTurn(): void {
    const queue = CooperativeReader.#queue;
    const elapsedMs = performance.now() - CooperativeReader.#turnStartedAt;
    let places = Math.min(queue.size, 1 + Math.floor(elapsedMs / MS_PER_READER));
    // The next turn is booked first, so that a source that throws cannot strand the others.
    if (queue.size > places) CooperativeReader.#awaitTurn();
    else CooperativeReader.#turn = undefined;
    for (const reader of queue) {
      if (places-- === 0) return;
      queue.delete(reader);
      reader.#isQueued = false;
      reader.#bytes = 0;
      if (!reader.#isHeldByConsumer) reader.source.resume();
    }
  }
}
