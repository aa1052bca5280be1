const FIRST_DELAY_MS = 10;
const MAX_DELAY_MS = 250;
/** For a call with no deadline, to an origin that answers nobody. */
const MAX_SILENCE_MS = 5000;
const MAX_RESENDING_MS = 60_000;

/**
 * Decides when a stream that its origin did not process is sent again.
 *
 * 1. It goes at once the first time, and whenever the origin is ending connections but has answered since the last try.
 * 2. Otherwise it waits, for longer each time, so that an origin which refuses everything gets no storm.
 * 3. It stops at the call's deadline, or without one once the origin has answered nobody for five seconds. It never
 *    goes on for more than a minute.
 */
export class Resends {
  #fruitless = 0;
  #answeredAt: number;

  /** `answers` is how many responses the origin has given. */
  constructor(
    private readonly startedAt: number,
    private answers: number,
  ) {
    this.#answeredAt = startedAt;
  }

  /** The wait before the next send, or undefined where there is none. */
  delayMs(facts: { now: number; deadline: number; answers: number; isGoaway: boolean; random: number }) {
    const { now, deadline, answers, isGoaway, random } = facts;
    if (answers !== this.answers) {
      this.answers = answers;
      this.#answeredAt = now;
      if (isGoaway) this.#fruitless = 0;
    }
    const tries = this.#fruitless++;
    const delayMs = tries === 0 ? 0 : Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** (tries - 1)) * (0.5 + random / 2);
    const limit = deadline === Infinity ? this.#answeredAt + MAX_SILENCE_MS : deadline;
    return now + delayMs < Math.min(limit, this.startedAt + MAX_RESENDING_MS) ? delayMs : undefined;
  }
}
