import type { CallerConnection } from './caller.js';
import type { Failure } from './failure.js';
import type { Fields } from './fields.js';
import type { Origin } from './origin.js';
import type { CloseReason } from './pool-status.js';
import type { Request } from './request.js';
import type { Protocol, ResponseHead } from './response.js';

/** Times are on the daemon's clock. */
export interface DialPhase {
  readonly kind: 'dns' | 'tcp' | 'proxy' | 'tls';
  /** The name, address or proxy concerned, without credentials. */
  readonly peer: string;
  readonly startedAt: number;
  readonly endedAt: number;
}

/** One dial. The same object goes with each attempt on its connection, so it can key a `WeakMap`. */
export interface DialReport {
  readonly connectionId: number;
  readonly origin: Origin;
  readonly startedAt: number;
  readonly endedAt: number;
  /** After a failure, the last is the phase that failed. */
  readonly phases: readonly DialPhase[];
  readonly peerAddress: string;
  readonly peerPort: number;
  readonly tls: { readonly version: string; readonly resumed: boolean } | undefined;
}

export interface CallStart {
  /** A gRPC method's full name, or undefined in the HTTP gateway. */
  readonly rpcMethod: string | undefined;
  /** The HTTP method and request target as received; empty in gRPC. */
  readonly method: string;
  readonly url: string;
  readonly httpVersion: string;
  /** For a request inside a tunnel that the daemon serves: the CONNECT's origin, `https` where TLS ended here. */
  readonly tunnelOrigin?: Origin | undefined;
  /** The caller's HTTP fields or gRPC metadata, for trace context. */
  readonly fields: Fields;
  readonly connection: CallerConnection;
}

export interface CallEnd {
  /** The HTTP status that the caller was given, if any. */
  readonly status: number | undefined;
  /** A gRPC status name, such as `OK`. */
  readonly rpcStatus: string | undefined;
  readonly failure: Failure | undefined;
  readonly cancelled: boolean;
  readonly responseBytes: number;
  /** Undefined where the call was too malformed to become one. */
  readonly request: Request | undefined;
  readonly head: ResponseHead | undefined;
}

export type RetryCause = 'stale' | 'not_sent' | 'lost' | 'status';

export interface LeaseFacts {
  readonly dial: DialReport;
  readonly warm: boolean;
  /** 0 where a connection was ready. */
  readonly waitedMs: number;
  readonly handshakeSavedMs: number;
  /** The wait for the rate limit, which is no part of `waitedMs`. */
  readonly rateLimitedMs?: number | undefined;
}

export interface AttemptObserver {
  leased(lease: LeaseFacts): void;
  /** The fields to send, with this attempt's trace context. Not called where `propagateTrace` is off. */
  propagate(fields: Fields): Fields;
  /** Called once, at the body's end. With neither `failure` nor `head`, the caller cancelled. */
  ended(head: ResponseHead | undefined, failure: Failure | undefined): void;
}

export interface CallObserver {
  /** A token gave the caller a name. */
  identified(callerName: string): void;
  /** For every send, whether first, retried, redirected or answering a challenge; before it asks for a connection. */
  attemptStarted(request: Request): AttemptObserver;
  retried(origin: Origin, cause: RetryCause): void;
  ended(end: CallEnd): void;
}

/** What was wrong with a response that the daemon mended rather than refused. */
export type Repair =
  | 'status_line'
  // A line with no valid name was dropped.
  | 'field_name'
  // A control byte or a blank was mended.
  | 'field_value'
  // A bare line feed, or extra carriage returns.
  | 'line_ending'
  // An untidy Content-Length or Transfer-Encoding.
  | 'framing'
  | 'chunk_syntax'
  // The compressed data was whole, but its ending was not.
  | 'compressed_ending'
  | 'http_1_1_required';

/** What became of a CONNECT's bytes. */
export const TUNNEL_MODES = ['terminated', 'clear_text', 'opaque'] as const;

export type TunnelMode = (typeof TUNNEL_MODES)[number];

/** `refused` is an alert about the certificate, and `closed` a bare close after it was shown, which often means the same. */
export const HANDSHAKE_RESULTS = ['completed', 'resumed', 'refused', 'closed', 'timed_out', 'shed', 'failed'] as const;

export type HandshakeResult = (typeof HANDSHAKE_RESULTS)[number];

/** One TLS handshake between a caller and the daemon. */
export interface CallerHandshake {
  readonly result: HandshakeResult;
  readonly connection: CallerConnection;
  /** The CONNECT's host. */
  readonly host: string;
  /** The error's code, such as `ERR_SSL_TLSV1_ALERT_UNKNOWN_CA`, and never its message. */
  readonly code?: string | undefined;
}

export type BreakerState = 'closed' | 'open' | 'half_open';

/** All that the core tells telemetry. */
export interface Observer {
  callStarted(call: CallStart): CallObserver;
  lookedUp(name: string, durationMs: number, errorType: string | undefined): void;
  dialled(dial: DialReport, failure: Failure | undefined): void;
  connectionClosed(dial: DialReport, protocol: Protocol, reason: CloseReason): void;
  reloaded(succeeded: boolean): void;
  responseRepaired(origin: Origin, repair: Repair): void;
  /** Once for each CONNECT, when it is settled how its bytes are treated. */
  tunnelServed(mode: TunnelMode): void;
  callerHandshake(handshake: CallerHandshake): void;
  certificateIssued(): void;
  /** When the CA in use expires, in milliseconds since the epoch; undefined once there is none. */
  caChanged(notAfterMs: number | undefined): void;
  /** A request was refused because the cluster's keys, which its token needs, are not to be had. */
  tokenUnjudged(): void;
  /** An attempt waited for its turn, whether or not it got one. Not called where there was no wait. */
  rateLimitWaited(origin: Origin, waitedMs: number): void;
  breakerChanged(origin: Origin, state: BreakerState): void;
  /** An exception that is the daemon's own fault. */
  internalError(error: unknown): void;
}
