import { status } from '@grpc/grpc-js';
import { type Delivery, type Failure, UNAUTHENTICATED } from '../../model/failure.js';

/** Clients retry UNAVAILABLE by themselves, so it is kept for requests that were not sent. */
export function statusOf(failure: Failure, delivery: Delivery): status {
  switch (failure.type) {
    case 'http_request_error':
      return status.INVALID_ARGUMENT;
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
