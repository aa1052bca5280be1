import type { OriginSettings } from '../../config/config.js';
import { Failure, type FailureType } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import { formatDuration } from '../../model/units.js';

/** `upload` waits for the caller's body, `write` for the origin to take it, and `unread` for the caller to read. */
export type Phase = 'lease' | 'continue' | 'upload' | 'write' | 'response' | 'download' | 'unread';

const STALLS: Record<Phase, [FailureType, waitingFor: string, setting: string]> = {
  lease: ['connection_timeout', 'a connection to', 'connect'],
  continue: ['http_response_timeout', '100 Continue from', 'continue'],
  upload: ['connection_read_timeout', "more of the caller's body for", 'read'],
  write: ['connection_write_timeout', 'the request body to be read by', 'read'],
  response: ['http_response_timeout', 'a response from', 'response'],
  download: ['connection_read_timeout', 'progress in the response from', 'read'],
  unread: ['connection_read_timeout', 'the caller to read the response from', 'read'],
};

export function timeoutOf(phase: Phase, { options }: Request, { timeouts }: OriginSettings): number {
  switch (phase) {
    // The pool times its queue and its dials.
    case 'lease':
      return Infinity;
    case 'continue':
      return timeouts.continue;
    case 'response':
      return options.responseTimeoutMs ?? timeouts.response;
    default:
      return options.readTimeoutMs ?? timeouts.read;
  }
}

export function timeoutFailure(phase: Phase, isTotal: boolean, request: Request, settings: OriginSettings): Failure {
  const [type, waitingFor, setting] = STALLS[phase];
  const what = `${waitingFor} ${request.origin.text}`;
  const remedy = phase === 'unread' ? 'Read or cancel each response, or raise' : 'Raise';
  if (isTotal) {
    const detail = `Time ran out while waiting for ${what}. ${remedy} timeouts.total, or the call's own timeout.`;
    return new Failure(type, detail);
  }
  const waited = formatDuration(timeoutOf(phase, request, settings));
  return new Failure(type, `Waited ${waited} for ${what}. ${remedy} timeouts.${setting}.`);
}
