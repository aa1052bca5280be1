import type { Socket } from 'node:net';
import { Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import { RequestState } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { areWritesFrequent, type BatchedWriter, batchWrites } from '../../runtime/write-batch.js';
import type { Downstream } from './downstream.js';
import type { HttpParts } from './http-parts.js';
import type { RequestHead } from './read-head.js';
import { ResponseWriter } from './response-writer.js';
import { Stall } from './stalled-bytes.js';
import { Upload } from './upload.js';

/** How long the part of a failed response that is still buffered may wait for its caller. */
const FAILED_FLUSH_MS = 2000;

const INTERNAL_ERROR = new Failure('proxy_internal_error', 'The daemon failed on this request. Its log says where.');

/**
 * Takes one caller's request upstream, and writes what comes back, whichever protocol the caller speaks.
 *
 * 1. It is `running` until the response is over, `flushing` until that has left the daemon, and then `closed`.
 * 2. What the caller has not taken counts against it, and is dropped after the read timeout.
 * 3. A head waits for the end of the loop's turn, and no longer. Under load, so does a small response that is whole.
 * 4. An exception fails this request alone. The exchange sees to that for those in its own calls to this handler.
 */
export class Forward implements Handler, BatchedWriter {
  readonly #state: RequestState;
  readonly #response: ResponseWriter;
  #phase: 'running' | 'flushing' | 'closed' = 'running';
  #upload: Upload | undefined;
  #control: Control = FINISHED;
  /** Set while a whole response waits to be written. */
  #trailers: Fields | undefined;
  #stall: Stall | undefined;
  #flushTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly parts: HttpParts,
    private readonly downstream: Downstream,
  ) {
    const { connection, tunnel, received } = downstream;
    const { method = '', url = '', httpVersion, rawHeaders: fields } = received;
    const call = { rpcMethod: undefined, method, url, httpVersion, fields, connection, tunnelOrigin: tunnel?.origin };
    this.#state = new RequestState(parts.observer.callStarted(call));
    this.#response = new ResponseWriter(downstream);
    connection.beginRequest();
    tunnel?.onRequest?.();
  }

  get isOver(): boolean {
    return this.#phase !== 'running';
  }

  start(upgrade?: string): void {
    try {
      const head = this.downstream.readHead(this.parts.limits());
      const refusal = head instanceof Failure ? head : this.#budgetRefusal(head);
      if (refusal) this.onFailure(refusal);
      else this.#send(head as RequestHead, upgrade);
    } catch (error) {
      this.#crash(error);
    }
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    this.#response.interim(status, reason, fields);
  }

  onHead(head: ResponseHead): void {
    const fault = this.#response.holdHead(head);
    this.#upload?.body.release();
    if (fault) this.fail(fault);
    else batchWrites(this);
  }

  onData(chunk: Buffer): void {
    if (this.isOver || this.#response.write(chunk)) return;
    this.#control.pause();
    const overdraft = this.#holdUnread();
    if (overdraft) this.fail(overdraft);
  }

  onEnd(trailers: Fields): void {
    if (this.isOver) return;
    this.#trailers = trailers;
    this.#control = FINISHED;
    if (this.#response.status !== undefined || !areWritesFrequent()) this.releaseWrites();
  }

  releaseWrites(): void {
    const trailers = this.#trailers;
    this.#trailers = undefined;
    if (this.isOver) return;
    try {
      if (trailers) {
        this.#response.end(trailers);
        this.#end(undefined, this.#state.readTimeoutMs);
      } else this.#response.flush();
    } catch (error) {
      this.#crash(error);
    }
  }

  onUpgrade(head: ResponseHead, far: Socket): void {
    this.#response.upgrade(head, far);
    this.#end(undefined, Infinity);
    this.onClose();
  }

  onFailure(failure: Failure): void {
    if (failure.type !== 'proxy_internal_error') this.releaseWrites();
    if (this.isOver) return;
    try {
      this.#response.fail(failure, this.#state.delivery);
    } catch (error) {
      this.parts.observer.internalError(error);
      this.downstream.reset();
    }
    this.#end(failure, FAILED_FLUSH_MS);
  }

  /** The caller can take more. */
  onDrain(): void {
    this.#stall?.release();
    if (!this.isOver) this.#control.resume();
  }

  /** The response has left, or the caller has. In the second case this cancels the request. */
  onClose(): void {
    if (this.#phase === 'closed') return;
    const wasRunning = !this.isOver;
    this.#phase = 'closed';
    clearTimeout(this.#flushTimer);
    this.#stall?.release();
    this.downstream.connection.endRequest();
    if (!wasRunning) return;
    this.#control.abort();
    this.#report(undefined, true);
  }

  /** For a fault on the caller's side that shows only after the request has set out. */
  fail(failure: Failure): void {
    if (this.#trailers) this.releaseWrites();
    if (this.isOver) return;
    this.#control.abort();
    this.downstream.closeAfter('framing');
    this.onFailure(failure);
  }

  /** Bodies count against the token's caller, so its name must be known before any is read. */
  #budgetRefusal({ body, token }: RequestHead): Failure | undefined {
    const { stalled, upstream } = this.parts;
    const { connection, tunnel } = this.downstream;
    const needsName = stalled.isSubstantial || (body !== 'none' && connection.callerName === connection.caller.name);
    if (needsName && token !== undefined && !tunnel) void upstream.identify(token, connection.caller);
    return stalled.isSubstantial ? stalled.refusal(connection.callerName) : undefined;
  }

  #send(head: RequestHead, upgrade: string | undefined): void {
    const { downstream, parts } = this;
    const { connection } = downstream;
    if (head.body !== 'none')
      this.#upload = new Upload(downstream.openBody(), head, parts, connection, this.#state, (fault) =>
        this.fail(fault),
      );
    this.#response.wantsTiming = head.options.timing === true;
    this.#response.request = {
      method: downstream.received.method ?? '',
      origin: head.location.origin,
      target: head.location.target,
      fields: head.fields,
      body: this.#upload?.body,
      upgrade,
      wantsTrailers: head.wantsTrailers,
      options: head.options,
      caller: connection.caller,
      token: head.token,
      state: this.#state,
    };
    this.#control = parts.upstream.send(this.#response.request, this);
  }

  #crash(error: unknown): void {
    this.parts.observer.internalError(error);
    this.fail(INTERNAL_ERROR);
  }

  #holdUnread(): Failure | undefined {
    this.#stall ??= new Stall(this.parts.stalled, this.downstream.connection);
    return this.#stall.hold(this.downstream.bufferedBytes);
  }

  #end(failure: Failure | undefined, flushMs: number): void {
    if (this.isOver) return;
    this.#phase = 'flushing';
    if (this.downstream.bufferedBytes > 0) {
      const waitMs = this.#holdUnread() ? Math.min(flushMs, FAILED_FLUSH_MS) : flushMs;
      if (waitMs <= MAX_TIMER_MS) this.#flushTimer = setTimeout(Forward.#dropUnread, waitMs, this.downstream);
    }
    this.#report(failure, false);
  }

  static #dropUnread(downstream: Downstream): void {
    if (downstream.bufferedBytes > 0) downstream.reset();
  }

  #report(failure: Failure | undefined, cancelled: boolean): void {
    const { status, head, request, bodyBytes: responseBytes } = this.#response;
    this.#upload?.discard();
    this.#state.observer.ended({ status, rpcStatus: undefined, failure, cancelled, responseBytes, request, head });
  }
}
