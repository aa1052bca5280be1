import { constants, type ServerHttp2Stream } from 'node:http2';
import { Metadata, type ServerInterceptingCallInterface, status } from '@grpc/grpc-js';
import { type Delivery, Failure } from '../../model/failure.js';
import { formatDuration } from '../../model/units.js';
import { Deadline } from '../../runtime/deadline.js';
import { encodingOf, takeStreamOf } from '../../runtime/grpc-internals.js';
import { dropListeners } from '../../runtime/http2/drop-listeners.js';
import type { GatewayParts } from '../gateway.js';
import { CallBuffers } from './call-buffers.js';
import type { GrpcCaller } from './caller.js';
import { type MessageListener, MessageReader } from './message-reader.js';
import { Outbox, type OutboxListener } from './outbox.js';
import { statusOf, verdictOf } from './status.js';

/** How long a caller has to take a call's status and close its side, before the stream is reset. */
const LINGER_MS = 5000;
const OK = { code: status.OK, details: '' };
const NO_METADATA = new Metadata();

export interface RpcContext {
  /** grpc-js's call below its streams. */
  readonly call: ServerInterceptingCallInterface;
  readonly method: string;
  readonly isUnary: boolean;
  readonly caller: GrpcCaller;
  readonly parts: GatewayParts;
}

export interface CallListener extends MessageListener {
  /** The caller has taken some of the response. */
  onSent(): void;
  /** The caller has taken the last message. */
  onDelivered(): void;
  /** The time that `limitWait` gave has passed. */
  onWaitedTooLong(): void;
  onCancel(): void;
}

const unread = (timeoutMs: number): Failure =>
  new Failure(
    'connection_write_timeout',
    `The caller did not read its response for ${formatDuration(timeoutMs)}. Read it sooner, or raise timeouts.read.`,
  );

/**
 * One call's HTTP/2 stream, and all that it holds.
 *
 * 1. One timer serves first the wait for the request, and then the wait for the caller to read the response.
 * 2. OK follows only once the caller has taken every message, so an unread response is a failure.
 * 3. A failure follows the few messages that a stream has queued. A unary response, which may be large, is dropped.
 * 4. A stream that outlasts its status is reset.
 */
export class GrpcCall implements OutboxListener {
  readonly buffers: CallBuffers;
  readonly reader: MessageReader;
  readonly outbox: Outbox;
  readonly #stream: ServerHttp2Stream;
  readonly #timer: Deadline;
  #phase: 'request' | 'response' | 'last-message' | 'over' = 'request';
  #readTimeoutMs = Infinity;

  constructor(
    private readonly context: RpcContext,
    private readonly listener: CallListener,
  ) {
    const { call, caller, parts } = context;
    const stream = takeStreamOf(call);
    const rules = { encoding: encodingOf(call), maxBytes: parts.limits().maxMessageBytes };
    this.#stream = stream;
    this.#timer = new Deadline(parts.clock, this);
    this.buffers = new CallBuffers(parts.budget, caller.connection.callerName);
    this.reader = new MessageReader(stream, caller.window, this.buffers, rules, listener);
    this.outbox = new Outbox(stream, this.buffers, this);
    // grpc-js does not hear of a reset with no error code while the stream is paused.
    stream.on('aborted', () => process.nextTick(() => listener.onCancel())).on('close', () => dropListeners(stream));
  }

  /** `Infinity` lifts the limit. */
  limitWait(ms: number): void {
    if (this.#phase === 'request') this.#setTimer(ms);
  }

  send(pieces: readonly Buffer[], readTimeoutMs: number, isLast: boolean): void {
    if (this.#phase === 'over') return;
    if (this.#phase === 'request') this.context.call.sendMetadata(NO_METADATA);
    this.#phase = isLast ? 'last-message' : 'response';
    this.#readTimeoutMs = readTimeoutMs;
    if (this.outbox.cost === 0) this.#setTimer(readTimeoutMs);
    if (isLast) this.reader.close();
    this.outbox.send(pieces);
  }

  fail(failure: Failure, delivery: Delivery): void {
    if (!this.context.isUnary) this.outbox.flush();
    const metadata = Metadata.fromHttp2Headers(verdictOf(failure, delivery));
    this.context.call.sendStatus({ code: statusOf(failure, delivery), details: failure.detail, metadata });
    this.close();
  }

  close(): void {
    if (this.#phase === 'over') return;
    const stream = this.#stream;
    const isSettled = stream.destroyed || (this.reader.inbox.hasEnded && this.outbox.cost === 0);
    this.#phase = 'over';
    this.#timer.clear();
    this.reader.close();
    this.outbox.discard();
    this.buffers.close();
    if (!isSettled) resetLater(stream);
  }

  onSent(): void {
    if (this.#phase === 'over' || this.#stream.closed) return;
    if (this.#phase === 'last-message' && this.outbox.cost === 0) {
      this.listener.onDelivered();
      this.context.call.sendStatus(OK);
      this.close();
      return;
    }
    this.#setTimer(this.outbox.cost > 0 ? this.#readTimeoutMs : Infinity);
    this.listener.onSent();
  }

  onDeadline(): void {
    if (this.#phase === 'request') this.listener.onWaitedTooLong();
    else this.listener.onFailure(unread(this.#readTimeoutMs));
  }

  onException(error: unknown): void {
    this.listener.onException(error);
  }

  #setTimer(ms: number): void {
    const now = ms === Infinity ? 0 : this.context.parts.clock.now();
    this.#timer.set(now + ms, now);
  }
}

function resetLater(stream: ServerHttp2Stream): void {
  const timer = setTimeout(() => {
    stream.close(stream.writableFinished ? constants.NGHTTP2_NO_ERROR : constants.NGHTTP2_CANCEL);
    stream.destroy();
  }, LINGER_MS).unref();
  stream.once('close', () => clearTimeout(timer));
}
