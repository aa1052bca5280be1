import type { WireRequest } from './message.js';

const EXPECTS_CONTENT = new Set(['POST', 'PUT', 'PATCH']);

/** The `Content-Length` to send, if any. `declared` says whether the caller sent one. */
export function contentLengthOf({ body, method }: WireRequest, declared: boolean): number | undefined {
  if (body === 'none') return declared || EXPECTS_CONTENT.has(method) ? 0 : undefined;
  return body === 'unknown-length' ? undefined : body;
}
