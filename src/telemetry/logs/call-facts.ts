import type { CallEnd, CallStart } from '../../model/events.js';
import { clipped, redactedCallTarget, redactedUrl } from '../attributes/redact.js';
import type { TraceContext } from '../tracing/context.js';

const MAX_METHOD_LENGTH = 64;

export const roundedMs = (ms: number): number => Math.round(ms * 1000) / 1000;

/** The fields of a call's log line. Undefined ones are not written. */
export function callFacts(
  start: CallStart,
  end: CallEnd,
  { durationMs, callerName, trace }: { durationMs: number; callerName?: string; trace?: TraceContext },
): Record<string, unknown> {
  const { request, failure } = end;
  const connection = end.head?.connection;
  return {
    gateway: start.rpcMethod === undefined ? 'http' : 'grpc',
    caller: callerName ?? start.connection.caller.name,
    method: clipped(request?.method ?? start.method, MAX_METHOD_LENGTH) || undefined,
    url: request ? redactedUrl(request) : redactedCallTarget(start, request) || undefined,
    origin: request?.origin.text,
    status: end.status ?? end.head?.status,
    rpcStatus: end.rpcStatus,
    durationMs: roundedMs(durationMs),
    bytes: end.responseBytes,
    connection: connection?.id,
    warm: connection?.warm,
    attempts: connection?.attempts,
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
