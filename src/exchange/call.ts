import type { Socket } from 'node:net';
import type { Caller } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Fields } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import type { ExceptionListener, Request } from '../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../model/response.js';
import type { Judged, Step } from '../model/step.js';

const INTERNAL_ERROR = new Failure(
  'proxy_internal_error',
  "The daemon met a fault of its own while it served this request. The daemon's log says where.",
);

export interface CallHost {
  readonly observer: Pick<Observer, 'internalError'>;
  readonly dispatch: Step;
  identify(token: string | undefined, caller: Caller): Judged<Caller>;
  noteFailure(origin: Origin, failure: Failure): void;
}

/**
 * One request from its gateway to its end, over all its attempts and redirects.
 *
 * 1. It names the caller by its token, and then hands the request to the steps.
 * 2. It counts a failure once, against the origin that was last tried. A refusal by the access rules is no failure of
 *    an origin.
 * 3. An exception in a step or in the gateway's handler fails this request alone, and frees what it holds.
 */
export class Call implements Handler, Control, ExceptionListener {
  #upstream: Control = FINISHED;
  #isOver = false;

  constructor(
    private readonly host: CallHost,
    private readonly request: Request,
    private readonly handler: Handler,
  ) {
    request.state.exceptions = this;
  }

  start(): this {
    try {
      const caller = this.host.identify(this.request.token, this.request.caller);
      if (!(caller instanceof Promise)) this.#dispatch(caller);
      else caller.then((known) => this.#isOver || this.#dispatch(known)).catch((error) => this.onException(error));
    } catch (error) {
      this.onException(error);
    }
    return this;
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    this.#call(this.handler, this.handler.onInterim, status, reason, fields);
  }

  onHead(head: ResponseHead): void {
    this.#call(this.handler, this.handler.onHead, head);
  }

  onData(chunk: Buffer): void {
    this.#call(this.handler, this.handler.onData, chunk);
  }

  onEnd(trailers: Fields): void {
    this.#call(this.handler, this.handler.onEnd, trailers);
    this.#isOver = true;
  }

  onUpgrade(head: ResponseHead, socket: Socket): void {
    if (!this.#call(this.handler, this.handler.onUpgrade, head, socket)) socket.destroy();
    this.#isOver = true;
  }

  onFailure(failure: Failure): void {
    if (this.#call(this.handler, this.handler.onFailure, failure)) this.#endWith(failure);
  }

  pause(): void {
    this.#call(this.#upstream, this.#upstream.pause);
  }

  resume(): void {
    this.#call(this.#upstream, this.#upstream.resume);
  }

  abort(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    try {
      this.#upstream.abort();
    } catch (error) {
      this.onException(error);
    }
  }

  onException(error: unknown): void {
    const { observer } = this.host;
    const wasOver = this.#isOver;
    this.#isOver = true;
    observer.internalError(error);
    // Whatever threw may throw again, and the rest must still be done.
    for (const cleanUp of [
      () => this.request.state.attempt?.abandon(INTERNAL_ERROR),
      () => this.#upstream.abort(),
      () => wasOver || this.handler.onFailure(INTERNAL_ERROR),
      () => wasOver || this.#endWith(INTERNAL_ERROR),
    ]) {
      try {
        cleanUp();
      } catch (another) {
        observer.internalError(another);
      }
    }
  }

  #dispatch(caller: Caller | Failure): void {
    const { request } = this;
    if (caller instanceof Failure) {
      this.onFailure(caller);
      return;
    }
    if (caller.hasToken) request.state.observer.identified(caller.name);
    this.#upstream = this.host.dispatch(caller === request.caller ? request : { ...request, caller }, this);
  }

  #endWith(failure: Failure): void {
    const { attempt } = this.request.state;
    this.#isOver = true;
    if (attempt && failure.type !== 'http_request_denied') this.host.noteFailure(attempt.origin, failure);
  }

  /** Returns whether the method ran to its end. */
  #call<Args extends unknown[]>(target: object, method: (...args: Args) => void, ...args: Args): boolean {
    if (this.#isOver) return false;
    try {
      method.apply(target, args);
      return true;
    } catch (error) {
      this.onException(error);
      return false;
    }
  }
}
