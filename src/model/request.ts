import type { RequestBody } from './body.js';
import type { Caller } from './caller.js';
import type { CallObserver } from './events.js';
import type { Delivery, Failure } from './failure.js';
import type { Fields } from './fields.js';
import type { Origin } from './origin.js';

/** A caller's choices for one request. An unset one takes the origin's setting; `Infinity` turns a timeout off. */
export interface RequestOptions {
  totalTimeoutMs?: number;
  leaseTimeoutMs?: number;
  connectTimeoutMs?: number;
  responseTimeoutMs?: number;
  readTimeoutMs?: number;
  attempts?: number;
  idempotent?: boolean;
  redirects?: number;
  laxRedirects?: boolean;
  decompress?: boolean;
  cookieJar?: string;
  partition?: string;
}

export interface ExceptionListener {
  /** Fails the request, and frees what it holds. */
  onException(error: unknown): void;
}

export interface LatestAttempt {
  readonly origin: Origin;
  /** Frees what it holds without the help of any step, after an exception. */
  abandon(failure: Failure): void;
  /** For a caller that has stopped reading. Undefined while the attempt runs, since it then times the caller itself. */
  unreadFailure(): Failure | undefined;
}

const RETHROW: ExceptionListener = {
  onException(error) {
    throw error;
  },
};

/** What all the attempts and redirects of one call share. */
export class RequestState {
  /** The furthest that any attempt got: the verdict that goes with a failure. */
  delivery: Delivery = 'not-sent';
  /** When the total timeout passes, on the daemon's clock. */
  deadline = Infinity;
  /** The deadline is the caller's own, and sooner than the origin's `timeouts.total`. */
  deadlineIsCallers = true;
  /** How long the caller may leave a response unread. */
  readTimeoutMs = Infinity;
  /** The version of the access rules by which the caller was named. */
  accessVersion = 0;
  attempt: LatestAttempt | undefined;
  /** Where an exception goes that a timer or a socket would otherwise get. */
  exceptions = RETHROW;
  /** Each URL that a redirect led to. */
  redirects: readonly string[] = [];

  constructor(readonly observer: CallObserver) {}
}

/** Steps never change a request: they pass on a copy. The method `CONNECT` asks for a tunnel. */
export interface Request {
  readonly method: string;
  readonly origin: Origin;
  /** Path and query, byte for byte. */
  readonly target: string;
  /** Valid end-to-end fields. A `Host` among them goes as written; otherwise the transport writes one. It sets `Content-Length` from `body`. */
  readonly fields: Fields;
  readonly body: RequestBody | undefined;
  /** The protocols of an `Upgrade` request. */
  readonly upgrade: string | undefined;
  /** Whether the caller sent `TE: trailers`, which gRPC origins insist on. */
  readonly wantsTrailers: boolean;
  readonly options: Readonly<RequestOptions>;
  readonly caller: Caller;
  /** The caller's token. It is checked again if the configuration is reloaded while the request waits. */
  readonly token: string | undefined;
  readonly state: RequestState;
}

/** The answer to TRACE echoes the request, so no credential may go with it. Some servers ignore a method's case. */
export const isTrace = ({ method }: Request): boolean => method.length === 5 && method.toUpperCase() === 'TRACE';

/** Whose jars and partitions a request uses. A token may be named like an address, but no name holds a comma. */
export const ownerOf = ({ caller }: Request): string => (caller.hasToken ? caller.name : `,${caller.name}`);
