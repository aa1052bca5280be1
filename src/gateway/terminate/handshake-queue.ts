import { FairQueue } from '../../runtime/fair-queue.js';

export interface QueuedHandshake {
  readonly caller: string;
  start(): void;
  shed(): void;
}

export interface HandshakeLimits {
  readonly atOnce: number;
  readonly perTurn: number;
  readonly waiting: number;
  /** How long a handshake keeps its place while it waits for its caller's answer. */
  readonly holdPlaceMs: number;
}

const LIMITS: HandshakeLimits = { atOnce: 32, perTurn: 2, waiting: 4096, holdPlaceMs: 100 };

/**
 * Paces the handshakes with callers, each of which takes the one thread for a millisecond or more.
 *
 * 1. Only a few start in one turn of the event loop, so running calls get a turn in between.
 * 2. Only so many are under way at once. One whose caller is slow to answer costs no CPU, and gives its place up, so
 *    stalled handshakes lock nobody out.
 * 3. The others wait in turn by caller. Past the bound on those, the newest of the longest backlog is shed.
 */
export class HandshakeQueue {
  readonly #waiting = new FairQueue<QueuedHandshake>();
  readonly #running = new Map<QueuedHandshake, NodeJS.Timeout>();
  #startedThisTurn = 0;

  constructor(private readonly limits = LIMITS) {}

  add(handshake: QueuedHandshake): void {
    this.#waiting.add(handshake);
    this.#startNext();
    if (this.#waiting.size <= this.limits.waiting) return;
    const shed = this.#waiting.toShed(handshake);
    this.#waiting.remove(shed);
    shed.shed();
  }

  /** For a handshake that is over, whether or not it started. */
  readonly remove = (handshake: QueuedHandshake): void => {
    this.#waiting.remove(handshake);
    clearTimeout(this.#running.get(handshake));
    if (this.#running.delete(handshake)) this.#startNext();
  };

  #startNext(): void {
    const { atOnce, perTurn, holdPlaceMs } = this.limits;
    for (let next = this.#waiting.next; next; next = this.#waiting.next) {
      if (this.#running.size >= atOnce || this.#startedThisTurn >= perTurn) return;
      if (this.#startedThisTurn++ === 0) setImmediate(this.#onTurn);
      this.#waiting.remove(next);
      this.#waiting.endTurn(next.caller);
      this.#running.set(next, setTimeout(this.remove, holdPlaceMs, next));
      next.start();
    }
  }

  readonly #onTurn = (): void => {
    this.#startedThisTurn = 0;
    this.#startNext();
  };
}
