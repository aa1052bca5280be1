import type { Caller } from './caller.js';
import type { Failure } from './failure.js';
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

/** What a gateway needs of the daemon. */
export interface Upstream {
  readonly send: Step;
  /** Resolves, once the connections are ready, to how many the origin has open. */
  warm(order: WarmOptions): Promise<number | Failure>;
}
