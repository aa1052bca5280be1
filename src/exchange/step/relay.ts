import type { Socket } from 'node:net';
import type { Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import type { Step } from '../../model/step.js';

/** Stands between a handler and the next step, and passes on whatever a subclass does not override. */
export class Relay implements Handler, Control {
  protected upstream: Control = FINISHED;
  #sends = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(protected readonly handler: Handler) {}

  send(next: Step, request: Request): this {
    const send = ++this.#sends;
    const control = next(request, this);
    // A failure inside `next` may already have led to a later send.
    if (send === this.#sends) this.upstream = control;
    return this;
  }

  /** Whether `later` has yet to run its step. */
  protected get isWaiting(): boolean {
    return this.#timer !== undefined;
  }

  /** Drops the response under way and runs `then` later, by when a short body has been read and its connection freed. */
  protected discardResponse(request: Request, then: () => void, delayMs = 0): void {
    this.upstream.abort();
    this.later(request, then, delayMs);
  }

  /** Runs the request's next step after a wait, unless it is aborted first. */
  protected later({ state }: Request, step: () => void, delayMs: number): void {
    this.upstream = { ...FINISHED, abort: () => clearTimeout(this.#timer) };
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      try {
        step();
      } catch (error) {
        state.exceptions.onException(error);
      }
    }, delayMs);
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    this.handler.onInterim(status, reason, fields);
  }

  onHead(head: ResponseHead): void {
    this.handler.onHead(head);
  }

  onData(chunk: Buffer): void {
    this.handler.onData(chunk);
  }

  onEnd(trailers: Fields): void {
    this.handler.onEnd(trailers);
  }

  onUpgrade(head: ResponseHead, socket: Socket): void {
    this.handler.onUpgrade(head, socket);
  }

  onFailure(failure: Failure): void {
    this.handler.onFailure(failure);
  }

  pause(): void {
    this.upstream.pause();
  }

  resume(): void {
    this.upstream.resume();
  }

  abort(): void {
    this.upstream.abort();
  }
}
