export interface Clock {
  /** Milliseconds that never run backwards. */
  now(): number;
}

export const systemClock: Clock = { now: () => performance.now() };

/** Node fires a timer at once when asked to wait longer than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
