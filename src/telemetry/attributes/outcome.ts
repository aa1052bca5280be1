import type { CallEnd } from '../../model/events.js';
import type { Failure } from '../../model/failure.js';
import type { Protocol } from '../../model/response.js';

// What counts as an error, by OpenTelemetry's conventions, so that spans and metrics agree.

const RPC_SERVER_ERRORS = new Set([
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
]);

export const VERSION_OF = { 'HTTP/1.0': '1.0', 'HTTP/1.1': '1.1', 'HTTP/2': '2' } satisfies Record<Protocol, string>;

export function clientErrorType(status: number | undefined, failure: Failure | undefined): string | undefined {
  return failure?.type ?? (status !== undefined && status >= 400 ? String(status) : undefined);
}

/** A refusal below 500 is the caller's error, not the server's. */
export const serverFailure = ({ failure }: CallEnd): Failure | undefined =>
  failure && failure.status >= 500 ? failure : undefined;

function serverErrorType(end: CallEnd): string | undefined {
  return serverFailure(end)?.type ?? (end.status !== undefined && end.status >= 500 ? String(end.status) : undefined);
}

export const httpServerLabels = (method: string, end: CallEnd) => ({
  'http.request.method': method,
  'url.scheme': 'http',
  'http.response.status_code': end.status,
  'error.type': serverErrorType(end),
});

export function rpcStatusOf(end: CallEnd): string {
  return end.rpcStatus ?? (end.cancelled ? 'CANCELLED' : 'UNKNOWN');
}

export const rpcServerLabels = (rpcMethod: string, status: string) => ({
  'rpc.system.name': 'grpc',
  'rpc.method': rpcMethod.replace(/^\//, ''),
  'rpc.response.status_code': status,
  'error.type': RPC_SERVER_ERRORS.has(status) ? status : undefined,
});
