import type { ParsedHead } from '../../codec/framing.js';
import type { WireRequest } from '../../codec/message.js';
import { encodeLastChunk } from '../../codec/request-encoder.js';
import { type ParseResult, type ParserEvents, ResponseParser } from '../../codec/response-parser.js';
import { type Delivery, Failure } from '../../model/failure.js';
import { type Fields, NO_FIELDS } from '../../model/fields.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { WireListener, WireStream } from '../wire/connection.js';
import { UploadIdleTimer } from '../wire/upload-idle-timer.js';
import type { StreamHost } from './stream-host.js';

/** How much of an abandoned response is worth reading to keep its connection. */
const DRAIN_BYTES = 64 * 1024;
const DRAIN_MS = 300;

export const isOnlyLineBreaks = (bytes: Buffer): boolean => bytes.every((byte) => byte === 0x0d || byte === 0x0a);

/**
 * One request and its response on an HTTP/1.1 connection. The connection can serve another only if:
 *
 * 1. the response was read to its end, nothing followed it, and its framing was not in doubt;
 * 2. the request was written to its end, and was not refused before then;
 * 3. where the caller gave up, the rest of the response was short and came at once.
 */
export class Http1Stream implements WireStream, ParserEvents {
  readonly parser: ResponseParser;
  #listener: WireListener | undefined;
  #head: ParsedHead | undefined;
  #upload: 'open' | 'ended' | 'flushed';
  #refusedEarly = false;
  /** Set once the response is whole. */
  #trailers: Fields | undefined;
  #over = false;
  #drained = 0;
  #drainTimer: NodeJS.Timeout | undefined;
  #uploadTimer: UploadIdleTimer | undefined;

  constructor(
    private readonly host: StreamHost,
    private readonly request: WireRequest,
    listener: WireListener,
  ) {
    const { context } = host;
    this.#listener = listener;
    this.#upload = request.body === 'none' ? 'flushed' : 'open';
    this.parser = new ResponseParser(
      request.method,
      context.limits(),
      this,
      context.settings().garbageLines,
      context.clock,
    );
  }

  write(chunk: Buffer): boolean {
    const { socket, writeError } = this.host;
    if (this.#over || writeError) return false;
    this.#uploadTimer?.noteProgress();
    if (this.request.body !== 'unknown-length') return socket.write(chunk);
    socket.cork();
    socket.write(`${chunk.length.toString(16)}\r\n`, 'latin1');
    socket.write(chunk);
    const wantsMore = socket.write('\r\n', 'latin1');
    socket.uncork();
    return wantsMore;
  }

  end(trailers: Fields): void {
    if (this.#over) return;
    this.#upload = 'ended';
    const last = this.request.body === 'unknown-length' ? encodeLastChunk(trailers) : '';
    this.host.socket.write(last, 'latin1', () => this.host.guard(() => this.#onFlushed()));
  }

  pause(): void {
    if (this.#listener) this.host.reader.pause();
  }

  resume(): void {
    if (this.#listener) this.host.reader.resume();
  }

  abort(cause: 'cancelled' | 'timed-out'): void {
    if (!this.#listener) return;
    this.#listener = undefined;
    const worthDraining = cause === 'cancelled' && this.#head && this.#upload !== 'open';
    if (!worthDraining || this.parser.remaining > DRAIN_BYTES) this.#finish('incomplete_exchange');
    else {
      this.#drainTimer = setTimeout(() => this.#finish('incomplete_exchange'), DRAIN_MS);
      this.host.reader.resume();
    }
  }

  onDrain(): void {
    this.#uploadTimer?.noteProgress();
    this.#listener?.onDrain();
  }

  onInterim({ status, reason, fields }: ParsedHead): void {
    this.#listener?.onInterim(status, reason, fields);
  }

  onHead(head: ParsedHead): void {
    this.#head = head;
    if (head.status === 407 && this.host.isThroughProxy) {
      // Passed on, it would read as this daemon asking for a token.
      const detail = `The last proxy on the way to ${this.host.context.origin.text} answered 407. Check the credentials in proxy.`;
      this.#fail(new Failure('proxy_configuration_error', detail), 'error', 'response-started');
    }
    // An origin that refuses a request may not read its body, and would take the rest for the next request.
    this.#refusedEarly = head.status >= 300 && this.#upload === 'open';
    this.#listener?.onHead(head);
  }

  onData(chunk: Buffer): void {
    if (this.#listener) this.#listener.onData(chunk);
    else this.#drained += chunk.length;
  }

  feed(chunk: Buffer): void {
    const result = this.#trailers ? undefined : this.parser.feed(chunk);
    if (this.#over) return;
    if (result) this.#conclude(result);
    else if (this.#trailers) this.#endResponse('unexpected_data');
    else if (this.#drained > DRAIN_BYTES) this.#finish('incomplete_exchange');
  }

  /** The origin closed its side in good order, after a body that runs until then. */
  endAtClose(): void {
    this.#endResponse('not_reusable');
  }

  /** The origin closed its side in good order, where the response did not say that it would. */
  readClose(): void {
    const result = this.#trailers ? undefined : this.parser.readClose();
    if (result && !this.#over) this.#conclude(result);
  }

  /** The daemon's own code threw, so nothing is known of the connection's state. */
  failInternally(failure: Failure): void {
    this.#fail(failure, 'error', this.parser.started ? 'response-started' : 'maybe-sent');
  }

  /** `failure` and `delivery` describe a loss before any response. */
  lose(failure: Failure, reason: CloseReason, delivery: Delivery): void {
    if (this.#trailers) this.#endResponse(reason);
    else if (!this.parser.started) this.#fail(failure, reason, delivery);
    else {
      const detail = `The connection to ${this.host.context.origin.text} closed before the response was complete.`;
      this.#fail(new Failure('http_response_incomplete', detail), reason, 'response-started');
    }
  }

  #onFlushed(): void {
    if (this.#over) return;
    this.#upload = 'flushed';
    if (this.#trailers) this.#endResponse(this.host.writeError ? 'error' : undefined);
    else this.#listener?.onBodySent();
  }

  #conclude(result: ParseResult): void {
    const { text } = this.host.context.origin;
    if (result.kind === 'malformed') {
      const delivery = this.parser.started ? 'response-started' : 'maybe-sent';
      this.#fail(new Failure(result.type, `${text} sent ${result.cause}.`), 'error', delivery);
    } else if (result.kind === 'end') this.#complete(result.trailers, result.rest);
    else if (this.request.upgrade === undefined) {
      this.#fail(
        new Failure('http_protocol_error', `${text} switched protocols unasked.`),
        'error',
        'response-started',
      );
    } else {
      this.#over = true;
      this.#reportRepairs();
      this.host.handOver('upgrade');
      if (result.rest.length > 0) this.host.socket.unshift(result.rest);
      this.#takeListener()?.onSwitch(result.head, this.host.socket);
    }
  }

  #complete(trailers: Fields, rest: Buffer): void {
    this.#trailers = trailers;
    if (rest.length > 0 && !isOnlyLineBreaks(rest)) this.#endResponse('unexpected_data');
    else if (this.#refusedEarly || this.host.writeError) this.#endResponse('incomplete_exchange');
    else if (this.#upload === 'flushed') this.#endResponse(undefined);
    else this.#uploadTimer = new UploadIdleTimer(this.host.socket, () => this.#endResponse('incomplete_exchange'));
  }

  #endResponse(reason: CloseReason | undefined): void {
    const isLast = this.#head?.closing || this.parser.repairs.isFramingInDoubt;
    this.#finish(isLast ? 'not_reusable' : reason)?.onEnd(this.#trailers ?? NO_FIELDS);
  }

  #fail(failure: Failure, reason: CloseReason, delivery: Delivery): void {
    this.#finish(reason)?.onBroken(failure, delivery);
  }

  /** Returns the listener, if it has yet to hear the end. */
  #finish(reason: CloseReason | undefined): WireListener | undefined {
    if (this.#over) return undefined;
    const listener = this.#takeListener();
    this.#over = true;
    clearTimeout(this.#drainTimer);
    this.#uploadTimer?.end();
    this.host.finish(reason, this.#head);
    if (this.#head) this.#reportRepairs();
    return listener;
  }

  #reportRepairs(): void {
    const { made } = this.parser.repairs;
    const { observer, origin } = this.host.context;
    if (made) for (const repair of made) observer.responseRepaired(origin, repair);
  }

  #takeListener(): WireListener | undefined {
    const listener = this.#listener;
    this.#listener = undefined;
    return listener;
  }
}
