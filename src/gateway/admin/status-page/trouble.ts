import type { FailureType } from '../../../model/failure.js';
import { commonestFirst, formatCount, formatSpan, type ShownPool, sumOf } from './figures.js';

// What is wrong with a pool, in the words of the status page and `warmline status`. This file also runs in the browser.

/** A pool is listed for this long after a failure, even when it is empty. */
const RECENT_FAILURE_MS = 300_000;

export interface Trouble {
  readonly kind: 'breaker' | 'failure' | 'rate-limit';
  readonly heading: string;
  readonly text: string;
}

export const failuresOf = ({ failures = {} }: ShownPool): [FailureType, number][] => commonestFirst(failures);

export const failureCount = (pool: ShownPool): number => sumOf(failuresOf(pool), ([, count]) => count);

/** The reader's clock may be behind the daemon's. */
const msSince = (time: string, now: number): number => Math.max(0, now - Date.parse(time));

export function describeAge(time: string, now: number): string {
  const seconds = Math.floor(msSince(time, now) / 1000);
  return seconds === 0 ? 'just now' : `${formatSpan(seconds * 1000)} ago`;
}

export function describeBreaker({ state, retryAfterMs }: NonNullable<ShownPool['breaker']>): string {
  if (state === 'closed') return 'Requests go through.';
  if (state === 'half-open') return 'One request is trying the origin, and the others are refused.';
  if (retryAfterMs <= 0) return 'The next request will try the origin.';
  return `Requests are refused for ${formatSpan(retryAfterMs)} more.`;
}

export const describeRateLimit = ({ queued, waitedMs }: NonNullable<ShownPool['rateLimit']>): string =>
  `${queued} waiting now; ${formatSpan(waitedMs)} spent waiting in all.`;

const hasTripped = ({ breaker }: ShownPool): boolean => (breaker?.state ?? 'closed') !== 'closed';

const hasFailedLately = ({ lastFailure }: ShownPool, now: number): boolean =>
  !!lastFailure && msSince(lastFailure.at, now) < RECENT_FAILURE_MS;

export const isFailing = (pool: ShownPool, now: number): boolean => hasTripped(pool) || hasFailedLately(pool, now);

/** While a breaker is open, the last failure is its refusal, and the cause is among the earlier ones. */
function otherFailures(pool: ShownPool): string {
  const others = failuresOf(pool).filter(([type]) => type !== pool.lastFailure?.type);
  return others.length === 0
    ? ''
    : ` Earlier: ${others.map(([type, count]) => `${type} ${formatCount(count)}`).join(', ')}.`;
}

export function troublesOf(pool: ShownPool, now: number): Trouble[] {
  const { breaker, lastFailure, rateLimit } = pool;
  const troubles: Trouble[] = [];
  if (breaker && hasTripped(pool)) {
    troubles.push({ kind: 'breaker', heading: `Breaker ${breaker.state}`, text: describeBreaker(breaker) });
  }
  if (lastFailure) {
    const heading = `${lastFailure.type}, ${describeAge(lastFailure.at, now)}`;
    troubles.push({ kind: 'failure', heading, text: lastFailure.detail + otherFailures(pool) });
  }
  if (rateLimit && rateLimit.queued + rateLimit.waitedMs > 0) {
    troubles.push({ kind: 'rate-limit', heading: 'Rate limit', text: describeRateLimit(rateLimit) });
  }
  return troubles;
}

/** Failing origins come first, then those with a queue, then the busiest. */
export function byUrgency(now: number): (a: ShownPool, b: ShownPool) => number {
  const urgency = (pool: ShownPool) =>
    2 * Number(isFailing(pool, now)) + Math.sign(pool.queued + (pool.rateLimit?.queued ?? 0));
  return (a, b) => urgency(b) - urgency(a) || b.requests - a.requests || (a.origin < b.origin ? -1 : 1);
}
