import type { CallEnd, CallStart } from '../../model/events.js';
import { callerVersion, isOpaqueTunnel } from '../attributes/outcome.js';
import { clipped, redactedCallTarget, redactedUrl } from '../attributes/redact.js';
import type { TraceContext } from '../tracing/context.js';

const MAX_METHOD_LENGTH = 64;

interface Observed {
  durationMs: number;
  rateLimitedMs?: number;
  callerName?: string;
  trace?: TraceContext;
}

export const roundedMs = (ms: number): number => Math.round(ms * 1000) / 1000;

/** The URL of a call that was refused before it became a request. In a tunnel, a path is the CONNECT's origin's. */
function refusedUrl(start: CallStart): string {
  const target = redactedCallTarget(start, undefined);
  return start.tunnelOrigin && target.startsWith('/') ? start.tunnelOrigin.text + target : target;
}

/** The fields of a call's log line. Undefined ones are not written. */
export function callFacts(
  start: CallStart,
  end: CallEnd,
  { durationMs, rateLimitedMs, callerName, trace }: Observed,
): Record<string, unknown> {
  const { request, failure } = end;
  const { tunnelOrigin } = start;
  const connection = end.head?.connection;
  return {
    gateway: start.rpcMethod === undefined ? 'http' : 'grpc',
    tunnel: tunnelOrigin && (tunnelOrigin.scheme === 'https' ? 'terminated' : 'clear_text'),
    httpVersion: start.rpcMethod === undefined ? callerVersion(start) : undefined,
    caller: callerName ?? start.connection.caller.name,
    method: clipped(request?.method ?? start.method, MAX_METHOD_LENGTH) || undefined,
    url: request ? redactedUrl(request) : refusedUrl(start) || undefined,
    origin: (request?.origin ?? tunnelOrigin)?.text,
    status: end.status ?? end.head?.status,
    rpcStatus: end.rpcStatus,
    durationMs: roundedMs(durationMs),
    bytes: end.responseBytes,
    connection: connection?.id,
    warm: isOpaqueTunnel(request) ? undefined : connection?.warm,
    attempts: connection?.attempts,
    rateLimitedMs: rateLimitedMs ? roundedMs(rateLimitedMs) : undefined,
    queuedMs: connection && roundedMs(connection.queuedMs),
    dialMs: connection && roundedMs(connection.dnsMs + connection.connectMs + connection.tlsMs),
    firstByteMs: connection && roundedMs(connection.firstByteMs),
    cancelled: end.cancelled || undefined,
    error: failure?.type,
    delivery: failure && (request?.state.delivery ?? 'not-sent'),
    detail: failure?.detail,
    trace_id: trace?.traceId,
    span_id: trace?.spanId,
  };
}
