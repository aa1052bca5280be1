import { status } from '@grpc/grpc-js';
import { type Delivery, type Failure, UNAUTHENTICATED } from '../../model/failure.js';
import { retryAfterFields } from '../problem.js';

export const CONTENT_TOO_LARGE = 413;
export const NOT_IMPLEMENTED = 501;

/** Clients retry UNAVAILABLE by themselves, so it is kept for requests that were not sent. */
export function statusOf(failure: Failure, delivery: Delivery): status {
  switch (failure.type) {
    case 'http_request_error':
      if (failure.status === CONTENT_TOO_LARGE) return status.RESOURCE_EXHAUSTED;
      return failure.status === NOT_IMPLEMENTED ? status.UNIMPLEMENTED : status.INVALID_ARGUMENT;
    case 'http_request_denied':
      return failure.status === UNAUTHENTICATED ? status.UNAUTHENTICATED : status.PERMISSION_DENIED;
    case 'connection_limit_reached':
    case 'http_response_body_size':
      return status.RESOURCE_EXHAUSTED;
    default:
      if (failure.isTimeout) return status.DEADLINE_EXCEEDED;
      return delivery === 'not-sent' ? status.UNAVAILABLE : status.ABORTED;
  }
}

/** The trailing metadata of a failed call. gRPC's own retries heed the pushback, so only `not-sent` gets one. */
export function verdictOf(failure: Failure, delivery: Delivery): Record<string, string> {
  const { type, retryAfterMs = 0 } = failure;
  const [, retryAfter] = retryAfterFields(failure);
  const verdict: Record<string, string> = { 'warmline-error': type, 'warmline-delivery': delivery };
  if (retryAfter === undefined) return verdict;
  verdict['retry-after'] = retryAfter;
  if (delivery === 'not-sent') verdict['grpc-retry-pushback-ms'] = String(Math.ceil(retryAfterMs));
  return verdict;
}
