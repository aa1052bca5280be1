import type { Caller } from './caller.js';
import { Failure } from './failure.js';
import type { Origin } from './origin.js';
import type { Request } from './request.js';
import { type Control, FINISHED, type Handler } from './response.js';

/** The shape of the function that both gateways call, and of each step behind it. */
export type Step = (request: Request, handler: Handler) => Control;

export function refuse(handler: Handler, failure: Failure): Control {
  handler.onFailure(failure);
  return FINISHED;
}

export interface WarmOptions {
  readonly origin: Origin;
  readonly connections: number;
  readonly caller: Caller;
  readonly token: string | undefined;
}

/** A promise only where a service-account token has not been seen lately. It never rejects. */
export type Judged<T> = T | Failure | Promise<T | Failure>;

/** Goes on from a verdict that is no failure, at once where it is already known. */
export function whenJudged<T, U>(verdict: Judged<T>, next: (value: T) => U | Failure): Judged<U> {
  const proceed = (known: T | Failure): U | Failure => (known instanceof Failure ? known : next(known));
  return verdict instanceof Promise ? verdict.then(proceed) : proceed(verdict);
}

export interface TunnelRequest {
  /** The host and port of a CONNECT. The scheme is ignored. */
  readonly origin: Origin;
  readonly caller: Caller;
  readonly token: string | undefined;
}

export interface AdmittedTunnel {
  readonly caller: Caller;
  /** The daemon may end TLS here: `terminateTls` is on, and the caller may use the `https` origin. */
  readonly terminateTls: boolean;
  /** Clear text to this host and port would get round `upgradeToTls`. */
  readonly upgradesToTls: boolean;
}

/** What a gateway needs of the daemon. */
export interface Upstream {
  /** Checks the request's token itself, so a gateway passes the token on even after `identify`. */
  readonly send: Step;
  /** Names a caller by its token, for a gateway that must know before it takes anything on the caller's behalf. */
  identify(token: string | undefined, caller: Caller): Judged<Caller>;
  /** Judges a CONNECT by its token and the access rules, and dials nothing. */
  admitTunnel(tunnel: TunnelRequest): Judged<AdmittedTunnel>;
  /** Resolves, once the connections are ready, to how many the origin has open. */
  warm(order: WarmOptions): Promise<number | Failure>;
}
