import type { Failure, FailureType } from '../../model/failure.js';
import type { OriginStatus } from '../../model/pool-status.js';

const LISTED_MS = 5 * 60_000;

/** The requests to an origin that failed. They keep its pool listed for five minutes, so that the trouble can be seen. */
export class FailureLog {
  listedUntil = -Infinity;
  readonly #counts: Partial<Record<FailureType, number>> = {};
  #last: { failure: Failure; wallClockMs: number } | undefined;

  note(failure: Failure, now: number): void {
    this.#counts[failure.type] = (this.#counts[failure.type] ?? 0) + 1;
    this.#last = { failure, wallClockMs: Date.now() };
    this.listedUntil = now + LISTED_MS;
  }

  status(): Pick<OriginStatus, 'failures' | 'lastFailure'> {
    const last = this.#last;
    return {
      failures: { ...this.#counts },
      lastFailure: last
        ? { type: last.failure.type, detail: last.failure.detail, at: new Date(last.wallClockMs).toISOString() }
        : null,
    };
  }
}
