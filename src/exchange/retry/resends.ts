const FIRST_DELAY_MS = 10;
const MAX_DELAY_MS = 250;
const MAX_REFUSING_MS = 5000;
const MAX_RESENDING_MS = 60_000;

/** How an origin has lately treated the streams of all its requests. */
export class RefusalHistory {
  answers = 0;
  #refusingSince: number | undefined;
  #refusedAt = -Infinity;

  noteAnswer(): void {
    this.answers++;
    this.#refusingSince = undefined;
  }

  /** Returns since when the origin has kept refusing streams, and answered none. */
  noteRefusal(now: number): number {
    if (this.#refusingSince === undefined || now - this.#refusedAt > MAX_REFUSING_MS) this.#refusingSince = now;
    this.#refusedAt = now;
    return this.#refusingSince;
  }
}

/**
 * Decides when one request's stream, which its origin did not process, is sent again.
 *
 * 1. It goes at once the first time, and after a GOAWAY from an origin that has answered someone since the last try.
 * 2. Otherwise it waits, for longer each time, so that an origin which refuses everything gets no storm.
 * 3. It stops at the call's deadline. Without one it stops once the origin has only refused for five seconds, except
 *    that a first GOAWAY is always followed. It never goes on for more than a minute.
 */
export class Resends {
  #fruitless = 0;
  #answers: number;
  readonly #endsAt: number;

  constructor(
    private readonly history: RefusalHistory,
    private readonly deadline: number,
    now: number,
  ) {
    this.#answers = history.answers;
    this.#endsAt = Math.min(deadline, now + MAX_RESENDING_MS);
  }

  /** The wait before the next send, or undefined where there is none. `random` is in [0, 1). */
  delayMs(now: number, isGoaway: boolean, random: number): number | undefined {
    const { history } = this;
    if (isGoaway && history.answers > this.#answers) this.#fruitless = 0;
    this.#answers = history.answers;
    const tries = this.#fruitless++;
    const delayMs = tries === 0 ? 0 : Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** (tries - 1)) * (0.5 + random / 2);
    const isHopeless = now + delayMs >= history.noteRefusal(now) + MAX_REFUSING_MS;
    if (isHopeless && this.deadline === Infinity && !(isGoaway && tries === 0)) return undefined;
    return now + delayMs < this.#endsAt ? delayMs : undefined;
  }
}
