import { RateWindow } from '../../runtime/rate-window.js';

const FIRST_BACKOFF_MS = 1000;
const MAX_BACKOFF_MS = 60_000;

/**
 * Paces a lane's warming dials.
 *
 * 1. Each connection of the floor is dialled at most once a second, unless a request has taken it.
 * 2. A failed dial, or a connection that the origin closes at once, pauses warming. Each one in a row doubles the pause.
 * 3. A connection that lasts, or that carries a request, ends the pause.
 */
export class DialBackoff {
  failures = 0;
  #failedAt = -Infinity;
  #pausedUntil = -Infinity;
  readonly #dials = new RateWindow();

  /** Dials that were under way together fail as one. */
  noteFailure(dialledAt: number, now: number, random: number): void {
    if (dialledAt <= this.#failedAt) return;
    this.#failedAt = now;
    const backoffMs = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.failures++);
    this.#pausedUntil = now + backoffMs * (1 + random / 2);
  }

  noteSuccess(dialledAt: number): void {
    if (dialledAt < this.#failedAt) return;
    this.failures = 0;
    this.#pausedUntil = -Infinity;
  }

  /** While dials fail, one at a time is enough to find out when they work again. */
  nextDialAt(floor: number): number {
    return Math.max(this.#pausedUntil, this.#dials.nextAllowedAt(this.failures > 0 ? 1 : floor));
  }

  noteSpareTaken(): void {
    this.#dials.refund();
  }

  noteWarmDial(now: number): void {
    this.#dials.record(now);
  }
}
