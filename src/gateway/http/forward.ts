import type { Socket } from 'node:net';
import { Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import { type Request, RequestState } from '../../model/request.js';
import { type Control, FINISHED, type Handler, type ResponseHead } from '../../model/response.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import type { Downstream } from './downstream.js';
import { breakOff, unsendableStatus, writeFailure } from './failure-response.js';
import type { HttpParts } from './http-parts.js';
import { Prefix } from './prefix.js';
import type { RequestHead } from './read-head.js';
import { responseFields, withoutCookies } from './response-fields.js';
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
 * 3. An exception fails this request alone.
 */
export class Forward implements Handler {
  readonly #state: RequestState;
  readonly #isPrefixed: boolean;
  #phase: 'running' | 'flushing' | 'closed' = 'running';
  #request: Request | undefined;
  #upload: Upload | undefined;
  #control: Control = FINISHED;
  #head: ResponseHead | undefined;
  #timing = false;
  #status: number | undefined;
  #bytes = 0;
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
    this.#isPrefixed = !tunnel && url.startsWith('/');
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
    try {
      this.downstream.writeInterim(status, reason, this.#isPrefixed ? withoutCookies(fields) : fields);
    } catch (error) {
      this.#crash(error);
    }
  }

  onHead(head: ResponseHead): void {
    if (head.status > this.downstream.maxStatus) {
      this.fail(unsendableStatus(head));
      return;
    }
    this.#head = head;
    this.#upload?.body.release();
    // What came with the head leaves with it, but the head waits for nothing.
    process.nextTick(Forward.#flushHead, this);
  }

  onData(chunk: Buffer): void {
    if (this.isOver) return;
    try {
      this.#setHead();
      this.#bytes += chunk.length;
      if (this.downstream.write(chunk)) return;
      this.#control.pause();
      this.#stall ??= new Stall(this.parts.stalled, this.downstream.connection);
      const overdraft = this.#stall.hold(this.downstream.bufferedBytes);
      if (overdraft) this.fail(overdraft);
    } catch (error) {
      this.#crash(error);
    }
  }

  onEnd(trailers: Fields): void {
    if (this.isOver) return;
    try {
      this.#setHead();
      this.downstream.end(this.#isPrefixed ? withoutCookies(trailers) : trailers);
      this.#end(undefined, this.#state.readTimeoutMs);
    } catch (error) {
      this.#crash(error);
    }
  }

  onUpgrade(head: ResponseHead, far: Socket): void {
    try {
      this.#head = head;
      const fields = this.#fieldsOf(head);
      this.#status = head.status;
      this.#end(undefined, Infinity);
      this.onClose();
      this.downstream.upgrade(head.status, head.reason, fields, far);
    } catch (error) {
      far.destroy();
      this.#crash(error);
    }
  }

  onFailure(failure: Failure): void {
    const { downstream } = this;
    if (failure !== INTERNAL_ERROR) Forward.#flushHead(this);
    if (this.isOver) return;
    try {
      if (this.#status === undefined) this.#status = writeFailure(downstream, failure, this.#state.delivery);
      else breakOff(downstream, failure, this.#state.delivery, this.#missingBytes());
    } catch (error) {
      this.parts.observer.internalError(error);
      downstream.reset();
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
    this.#timing = head.options.timing === true;
    if (head.body !== 'none')
      this.#upload = new Upload(downstream.openBody(), head, parts, connection, (fault) => this.fail(fault));
    this.#request = {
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
    this.#control = parts.upstream.send(this.#request, this);
  }

  #crash(error: unknown): void {
    this.parts.observer.internalError(error);
    if (this.isOver) this.downstream.reset();
    else this.fail(INTERNAL_ERROR);
  }

  #missingBytes(): number | undefined {
    const head = this.#head;
    const length = head && this.#hasBody(head) ? firstValue(head.fields, 'content-length') : 0;
    return length === undefined ? undefined : Number(length) - this.#bytes;
  }

  #hasBody({ status }: ResponseHead): boolean {
    return this.downstream.received.method !== 'HEAD' && status !== 204 && status !== 304;
  }

  static #flushHead(forward: Forward): void {
    try {
      if (!forward.isOver && forward.#setHead()) forward.downstream.flushHead();
    } catch (error) {
      forward.#crash(error);
    }
  }

  #setHead(): boolean {
    const head = this.#head;
    if (!head || this.#status !== undefined) return false;
    this.downstream.setHead(head.status, head.reason, this.#fieldsOf(head));
    this.#status = head.status;
    return true;
  }

  #fieldsOf(head: ResponseHead): string[] {
    const { tunnel, received, trailerFraming } = this.downstream;
    const { url = '' } = received;
    const redirected = this.#state.redirects.length > 0;
    return responseFields(head, {
      prefix: this.#isPrefixed
        ? () =>
            new Prefix(
              url,
              this.#request?.origin ?? head.origin,
              head,
              redirected,
              firstValue(received.rawHeaders, 'host'),
            )
        : undefined,
      addsVia: !tunnel,
      redirected,
      timing: this.#timing,
      wantsTrailers: this.#request?.wantsTrailers === true,
      trailerFraming: trailerFraming === 'chunked' && !this.#hasBody(head) ? 'never' : trailerFraming,
    });
  }

  #end(failure: Failure | undefined, flushMs: number): void {
    if (this.isOver) return;
    this.#phase = 'flushing';
    if (flushMs <= MAX_TIMER_MS && this.downstream.bufferedBytes > 0)
      this.#flushTimer = setTimeout(Forward.#dropUnread, flushMs, this);
    this.#report(failure, false);
  }

  static #dropUnread(forward: Forward): void {
    if (forward.downstream.bufferedBytes > 0) forward.downstream.reset();
  }

  #report(failure: Failure | undefined, cancelled: boolean): void {
    this.#upload?.discard();
    this.#state.observer.ended({
      status: this.#status,
      rpcStatus: undefined,
      failure,
      cancelled,
      responseBytes: this.#bytes,
      request: this.#request,
      head: this.#head,
    });
  }
}
