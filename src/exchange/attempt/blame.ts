import type { OriginSettings } from '../../config/config.js';
import type { Delivery, Failure, FailureType } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import { Http1Required, Unprocessed } from '../../transport/wire/declined.js';
import { type Phase, timeoutOf } from './timeouts.js';

// Which failures are the origin's doing, and so count towards its breaker.

/** The daemon's own refusals and faults. */
const NO_DIAL = new Set<FailureType>([
  'connection_limit_reached',
  'http_request_denied',
  'http_request_error',
  'proxy_internal_error',
]);
/** A response that only passes one of the daemon's limits shows a working origin. */
const LOSSES = new Set<FailureType>([
  'connection_terminated',
  'connection_timeout',
  'connection_read_timeout',
  'connection_write_timeout',
  'destination_ip_unroutable',
  'http_protocol_error',
  'http_response_incomplete',
  'tls_alert_received',
  'tls_protocol_error',
]);

const isDeclined = (failure: Failure): boolean => failure instanceof Http1Required || failure instanceof Unprocessed;

export const isFailedDial = (failure: Failure, timeoutIsCallers: boolean): boolean =>
  !NO_DIAL.has(failure.type) && !isDeclined(failure) && !(failure.isTimeout && timeoutIsCallers);

export const isLostExchange = (failure: Failure, delivery: Delivery): boolean =>
  delivery !== 'not-sent' && LOSSES.has(failure.type) && !isDeclined(failure);

/**
 * Whether the origin was given all the time that its settings allow. `stalledMs` is for the total timeout, which may
 * have been spent on other things: it counts where the origin stood still for half of it.
 */
export function isConfiguredTimeout(
  phase: Phase,
  stalledMs: number | undefined,
  request: Request,
  settings: OriginSettings,
): boolean {
  const { total, response, read } = settings.timeouts;
  if (phase === 'upload' || phase === 'unread') return false;
  if (stalledMs !== undefined) return !request.state.deadlineIsCallers && stalledMs >= total / 2;
  return timeoutOf(phase, request, settings) >= (phase === 'response' ? response : read);
}
