import type { Fields } from '../model/fields.js';

const BURST = 1024;
const PER_MS = 1;
const BYTES_PER_TOKEN = 1024;

/** Completes "The origin sent …". */
export const TOO_MANY_INTERIMS = 'more than a thousand 1xx responses a second';

/**
 * Bounds the rate of one request's 1xx responses. Their number is free, because an origin may send `102 Processing`
 * as a heartbeat for as long as it works. This is a token bucket, and a large head costs a token for each KiB.
 */
export class InterimLimit {
  #tokens = BURST;
  #refilledAt = -Infinity;

  admits(now: number, reason: string, fields: Fields): boolean {
    const bytes = fields.reduce((sum, text) => sum + text.length, reason.length);
    return this.admitsBytes(now, bytes);
  }

  admitsBytes(now: number, bytes: number): boolean {
    const refilled = Math.min(BURST, this.#tokens + (now - this.#refilledAt) * PER_MS);
    this.#tokens = refilled - 1 - Math.floor(bytes / BYTES_PER_TOKEN);
    this.#refilledAt = now;
    return this.#tokens >= 0;
  }
}
