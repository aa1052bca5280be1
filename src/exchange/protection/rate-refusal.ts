import type { RateLimit } from '../../config/config.js';
import { Failure } from '../../model/failure.js';
import { formatDuration } from '../../model/units.js';

const EXPLANATIONS = {
  late: 'no turn comes in time. Send fewer requests, or raise rateLimit or timeouts.lease',
  'origin-queue-full': 'its queue is full. Send fewer requests, or raise rateLimit or pool.maxQueued',
  'daemon-queue-full': 'its queue is full. Send fewer requests, or raise rateLimit or limits.maxQueued',
};

export type RefusalCause = keyof typeof EXPLANATIONS;

/** What a caller is told when the rate limit, or a pause that the origin asked for, turns its request away. */
export function rateRefusal(
  origin: string,
  limit: RateLimit | 'paused',
  cause: RefusalCause,
  retryAfterMs: number,
): Failure {
  const rule =
    limit === 'paused'
      ? 'asked for a pause with a 429 (rateLimit.pauseOn429)'
      : `is held to ${limit.requests} request${limit.requests === 1 ? '' : 's'} in ${formatDuration(limit.per)}`;
  return new Failure('connection_limit_reached', `${origin} ${rule}, and ${EXPLANATIONS[cause]}.`, 503, retryAfterMs);
}
