export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

/** In milliseconds since the epoch. */
export interface Validity {
  readonly notBefore: number;
  readonly notAfter: number;
}

/** It starts an hour early, for callers whose clocks are behind. A certificate holds whole seconds only. */
export function validFor(lifetimeMs: number, now = Date.now()): Validity {
  const start = now - (now % 1000);
  return { notBefore: start - HOUR_MS, notAfter: start + lifetimeMs };
}
