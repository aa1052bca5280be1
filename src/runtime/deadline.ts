import { type Clock, MAX_TIMER_MS } from './clock.js';

/** A timer that is cheap to move: putting it off touches no real timer. */
export class Deadline {
  #dueAt = Infinity;
  #armedFor = Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly owner: { onDeadline(): void },
  ) {}

  set(dueAt: number, now: number): void {
    this.#dueAt = dueAt;
    if (dueAt >= this.#armedFor) return;
    if (this.#timer) clearTimeout(this.#timer);
    this.#armedFor = dueAt;
    // Whole milliseconds let Node keep equal timeouts in one list.
    this.#timer = setTimeout(Deadline.#fire, Math.max(1, Math.min(MAX_TIMER_MS, Math.round(dueAt - now))), this);
  }

  clear(): void {
    if (this.#timer) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#dueAt = this.#armedFor = Infinity;
  }

  static #fire(deadline: Deadline): void {
    const dueAt = deadline.#dueAt;
    const now = deadline.clock.now();
    deadline.clear();
    if (now >= dueAt) deadline.owner.onDeadline();
    else deadline.set(dueAt, now);
  }
}
