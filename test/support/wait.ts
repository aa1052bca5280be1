import { vi } from 'vitest';

export { setTimeout as sleep } from 'node:timers/promises';

/** Resolves to what `check` returns, once that is truthy. */
export const until = (check, timeout = 10_000) => vi.waitUntil(check, { timeout, interval: 5 });
