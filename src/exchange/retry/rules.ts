import type { RetryCause } from '../../model/events.js';
import type { FailureType } from '../../model/failure.js';
import { firstValue } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import { parseRetryAfter } from '../../model/response.js';
import type { FailedAttempt } from '../attempt/plan.js';

const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY']);
/** Timeouts, unknown hosts, certificate errors and protocol errors would only happen again. */
const PASSING_FAILURES = new Set<FailureType>([
  'connection_terminated',
  'connection_refused',
  'destination_ip_unroutable',
]);
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5000;

export function isIdempotent({ method, fields, options }: Pick<Request, 'method' | 'fields' | 'options'>): boolean {
  return options.idempotent ?? (IDEMPOTENT_METHODS.has(method) || Boolean(firstValue(fields, 'idempotency-key')));
}

/** The retry table: why a failed attempt may be sent again, or undefined where it may not. */
export function retryCause({ failure, delivery, stale }: FailedAttempt, idempotent: boolean): RetryCause | undefined {
  if (!PASSING_FAILURES.has(failure.type) || delivery === 'response-started') return undefined;
  if (delivery === 'maybe-sent' && !idempotent) return undefined;
  if (stale) return 'stale';
  return delivery === 'not-sent' ? 'not_sent' : 'lost';
}

/** The wait before the try after `attempt`: what `Retry-After` asks, else a jittered back-off. */
export function statusDelayMs(
  retryAfter: string | undefined,
  attempt: number,
  wallClockMs: number,
  random: number,
): number {
  const backoffMs = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (attempt - 1));
  return parseRetryAfter(retryAfter, wallClockMs) ?? backoffMs * (0.5 + random / 2);
}
