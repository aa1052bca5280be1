import type { Socket } from 'node:net';
import type { Caller } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Fields } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import type { ExceptionListener, Request } from '../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../model/response.js';
import type { Judged, Step } from '../model/step.js';
import type { Clock } from '../runtime/clock.js';
import { Deadline } from '../runtime/deadline.js';
import { noteCall } from '../runtime/heap-policy.js';

const INTERNAL_ERROR = new Failure(
  'proxy_internal_error',
  "The daemon met a fault of its own while it served this request. The daemon's log says where.",
);

export interface CallHost {
  readonly clock: Clock;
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
 * 4. A response that has arrived whole may still sit in a decompressor, so it times a caller that does not read that.
 */
export class Call implements Handler, Control, ExceptionListener {
  #upstream: Control = FINISHED;
  #isOver = false;
  #unread: Deadline | undefined;

  constructor(
    private readonly host: CallHost,
    private readonly request: Request,
    private readonly handler: Handler,
  ) {
    request.state.exceptions = this;
  }

  start(): this {
    noteCall();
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
    this.#end();
  }

  onUpgrade(head: ResponseHead, socket: Socket): void {
    if (!this.#call(this.handler, this.handler.onUpgrade, head, socket)) socket.destroy();
    this.#end();
  }

  onFailure(failure: Failure): void {
    if (this.#call(this.handler, this.handler.onFailure, failure)) this.#endWith(failure);
  }

  pause(): void {
    this.#timeReader(this.request.state.readTimeoutMs);
    this.#call(this.#upstream, this.#upstream.pause);
  }

  resume(): void {
    this.#timeReader(Infinity);
    this.#call(this.#upstream, this.#upstream.resume);
  }

  abort(): void {
    if (this.#isOver) return;
    this.#end();
    try {
      this.#upstream.abort();
    } catch (error) {
      this.onException(error);
    }
  }

  onException(error: unknown): void {
    const { observer } = this.host;
    const wasOver = this.#isOver;
    this.#end();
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

  #timeReader(timeoutMs: number): void {
    if (this.#isOver) return;
    const { clock } = this.host;
    const now = clock.now();
    this.#unread ??= new Deadline(clock, { onDeadline: () => this.#call(this, this.#onUnread) });
    this.#unread.set(now + timeoutMs, now);
  }

  #onUnread(): void {
    const { attempt, readTimeoutMs } = this.request.state;
    const failure = attempt?.unreadFailure();
    if (!failure) this.#timeReader(readTimeoutMs);
    else {
      this.#upstream.abort();
      this.onFailure(failure);
    }
  }

  #end(): void {
    this.#isOver = true;
    this.#unread?.clear();
  }

  #endWith(failure: Failure): void {
    const { attempt } = this.request.state;
    this.#end();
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
