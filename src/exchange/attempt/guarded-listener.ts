import type { Socket } from 'node:net';
import type { WireHead } from '../../codec/message.js';
import type { BodySink } from '../../model/body.js';
import type { Delivery, Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { RequestState } from '../../model/request.js';
import type { WireListener } from '../../transport/wire/connection.js';

type Listener = WireListener & BodySink & { onDeadline(): void };

/** Stands where sockets and timers call into an attempt, so that an exception fails its request and no other. */
export class GuardedListener implements Listener {
  constructor(
    private readonly listener: Listener,
    private readonly state: RequestState,
  ) {}

  onBodyData(chunk: Buffer): boolean {
    return this.#call(this.listener.onBodyData, chunk) ?? false;
  }

  onBodyEnd(trailers: Fields): void {
    this.#call(this.listener.onBodyEnd, trailers);
  }

  onDrain(): void {
    this.#call(this.listener.onDrain);
  }

  onBodySent(): void {
    this.#call(this.listener.onBodySent);
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    this.#call(this.listener.onInterim, status, reason, fields);
  }

  onHead(head: WireHead): void {
    this.#call(this.listener.onHead, head);
  }

  onData(chunk: Buffer): void {
    this.#call(this.listener.onData, chunk);
  }

  onEnd(trailers: Fields): void {
    this.#call(this.listener.onEnd, trailers);
  }

  onSwitch(head: WireHead, socket: Socket): void {
    try {
      this.listener.onSwitch(head, socket);
    } catch (error) {
      socket.destroy();
      this.state.exceptions.onException(error);
    }
  }

  onBroken(failure: Failure, delivery: Delivery): void {
    this.#call(this.listener.onBroken, failure, delivery);
  }

  onDeadline(): void {
    this.#call(this.listener.onDeadline);
  }

  #call<Args extends unknown[], Result>(method: (...args: Args) => Result, ...args: Args): Result | undefined {
    try {
      return method.apply(this.listener, args);
    } catch (error) {
      this.state.exceptions.onException(error);
      return undefined;
    }
  }
}
