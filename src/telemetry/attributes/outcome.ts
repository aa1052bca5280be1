import type { CallEnd, CallStart } from '../../model/events.js';
import type { Failure } from '../../model/failure.js';
import type { Scheme } from '../../model/origin.js';
import type { Request } from '../../model/request.js';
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

export const callerScheme = ({ tunnelOrigin }: CallStart): Scheme => tunnelOrigin?.scheme ?? 'http';

/** Node's parser also lets 0.9 and 2.0 through in a request line, so there are four values at most. */
export const callerVersion = ({ httpVersion }: CallStart): string => (httpVersion === '2.0' ? '2' : httpVersion);

/** A CONNECT that goes upstream is opaque: its caller shakes hands with the origin itself, so it is never warm. */
export const isOpaqueTunnel = (request: Request | undefined): boolean => request?.method === 'CONNECT';

export const httpServerLabels = (method: string, start: CallStart, end: CallEnd) => ({
  'http.request.method': method,
  'url.scheme': callerScheme(start),
  'network.protocol.version': callerVersion(start),
  'http.response.status_code': end.status,
  'error.type': serverErrorType(end),
});

export function rpcStatusOf(end: CallEnd): string {
  return end.rpcStatus ?? (end.cancelled ? 'CANCELLED' : 'UNKNOWN');
}

export const rpcServerLabels = (rpcMethod: string, status: string) => ({
  'rpc.system.name': 'grpc',
  'rpc.method': rpcMethod.replace(/^\//, ''),
  'rpc.status_code': status,
  // The conventions have deprecated this name, but queries use it.
  'rpc.response.status_code': status,
  'error.type': RPC_SERVER_ERRORS.has(status) ? status : undefined,
});
