import { STATUS_CODES } from 'node:http';
import { type ClientHttp2Stream, constants, type IncomingHttpStatusHeader } from 'node:http2';
import { InterimLimit, TOO_MANY_INTERIMS } from '../../codec/interim-limit.js';
import { type Delivery, Failure, type FailureType } from '../../model/failure.js';
import { type Fields, firstValue, NO_FIELDS, withoutFields } from '../../model/fields.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import type { Lease, LeaseOutcome } from '../../pool/ports/lease.js';
import type { TappedStream } from '../../runtime/http2/frame-tap.js';
import type { CodedField } from '../../runtime/http2/hpack.js';
import type { Connection, WireListener, WireStream } from '../wire/connection.js';
import type { ConnectionContext } from '../wire/connection-context.js';
import { UploadIdleTimer } from '../wire/upload-idle-timer.js';
import { type ConnectionEnd, cutVerdict } from './cut-verdict.js';
import { DownloadWindow, type WindowHost } from './download-window.js';
import { toHeaders, toJoinedHeaders } from './headers.js';
import { receivedFields } from './received-fields.js';
import { type BodyReader, ResponseBuffer } from './response-buffer.js';

const endsGrpcCall = (fields: Fields): boolean => firstValue(fields, 'grpc-status') !== undefined;

/** The connection, as one of its streams sees it. */
export interface StreamHost extends WindowHost, ConnectionEnd {
  readonly context: ConnectionContext;
  /** A part of a response has come. */
  noteResponse(): void;
  forget(stream: Http2Stream, outcome: LeaseOutcome): void;
}

/**
 * One request and its response on an HTTP/2 connection. Node's stream is never paused: the window holds the origin
 * back, and what it has already allowed waits here. The lease ends when the listener has had all of it.
 */
export class Http2Stream implements WireStream, TappedStream, BodyReader {
  readonly id: number;
  wasWritten = false;
  resetCode: number | undefined;
  readonly #window: DownloadWindow;
  readonly #body = new ResponseBuffer(this);
  /** The header blocks that Node has yet to report. */
  readonly #blocks: (readonly CodedField[])[] = [];
  #listener: WireListener | undefined;
  #outcome: LeaseOutcome = 'unanswered';
  #requestTrailers = NO_FIELDS;
  #responseTrailers = NO_FIELDS;
  /** Whether the origin may still want the rest of the upload once its response is whole. */
  #wantsUpload = true;
  #uploadTimer: UploadIdleTimer | undefined;
  #interims: InterimLimit | undefined;
  /** `flagged`: nghttp2 has accepted the origin's END_STREAM. `whole`: Node has handed over every byte as well. */
  #response: 'open' | 'flagged' | 'whole' = 'open';

  constructor(
    private readonly host: StreamHost,
    private readonly stream: ClientHttp2Stream,
    listener: WireListener,
    private readonly lease: Lease<Connection>,
  ) {
    // A stream has no id where the session has run out of them, and then closes at once.
    this.id = stream.id ?? Infinity;
    this.#listener = listener;
    this.#window = new DownloadWindow(host, this.id, lease.caller);
    const push = stream.push.bind(stream);
    // Node ends the readable side of a reset stream too. Only an end that precedes the close is the origin's END_STREAM.
    stream.push = (chunk) => {
      if (chunk === null && !stream.closed) this.#response = 'flagged';
      return push(chunk);
    };
    stream
      .on('headers', (headers, _flags, raw: Fields = NO_FIELDS) => this.#onInterim(headers, raw))
      .on('response', (headers, _flags, raw: Fields = NO_FIELDS) => this.#onResponse(headers, raw))
      .on('trailers', (_headers, _flags, raw: Fields = NO_FIELDS) => this.#onTrailers(raw))
      .on('wantTrailers', () => this.#sendTrailers())
      .on('drain', () => {
        this.#uploadTimer?.noteProgress();
        this.#listener?.onDrain();
      })
      .on('end', () => this.#onEnd())
      .on('error', () => {})
      .on('close', () => this.#onEnd());
  }

  get isAnswered(): boolean {
    return this.#outcome === 'answered';
  }

  write(chunk: Buffer): boolean {
    this.#uploadTimer?.noteProgress();
    return this.stream.writable && this.stream.write(chunk);
  }

  end(trailers: Fields): void {
    this.#requestTrailers = trailers;
    if (this.stream.writable) this.stream.end(() => this.#listener?.onBodySent());
  }

  pause(): void {
    if (this.isAnswered) this.#body.pause();
  }

  resume(): void {
    this.#body.resume();
  }

  abort(cause: 'cancelled' | 'timed-out'): void {
    if (cause === 'timed-out' && this.#listener) this.#outcome = 'silent';
    this.#finish();
  }

  fail(failure: Failure, delivery: Delivery = this.isAnswered ? 'response-started' : 'maybe-sent'): void {
    this.#finish()?.onBroken(failure, delivery);
  }

  onHeadersWritten(): void {
    if (this.wasWritten) return;
    this.wasWritten = true;
    this.#window.noteRequest();
  }

  onHeaderBlock(fields: readonly CodedField[]): void {
    this.host.noteResponse();
    this.#blocks.push(fields);
  }

  onDataFrame(bytes: number, padding: number): void {
    this.host.noteResponse();
    if (!this.#window.noteReceived(bytes, padding)) this.#refuse('more than its HTTP/2 window allows');
  }

  onEndFlag(): void {
    this.#window.noteEnd();
  }

  onResetFrame(code: number): void {
    this.resetCode ??= code;
    this.#window.noteEnd();
  }

  #refuse(what: string): void {
    this.fail(new Failure('http_protocol_error', `${this.host.context.origin.text} sent ${what}.`));
  }

  /** Returns nothing where the stream is over, or fails for these fields. */
  #fieldsOf(raw: Fields, tooLarge: FailureType): Fields | undefined {
    if (!this.#listener) return undefined;
    const fields = receivedFields({ raw, sent: this.#blocks.shift() ?? [] }, tooLarge, this.host.context);
    if (!(fields instanceof Failure)) return fields;
    this.fail(fields);
    return undefined;
  }

  #onInterim({ ':status': status = 0 }: IncomingHttpStatusHeader, raw: Fields): void {
    const fields = this.#fieldsOf(raw, 'http_response_header_section_size');
    if (!fields) return;
    this.#interims ??= new InterimLimit();
    if (!this.#interims.admits(this.host.context.clock.now(), '', fields)) this.#refuse(TOO_MANY_INTERIMS);
    else this.#listener?.onInterim(status, STATUS_CODES[status] ?? '', fields);
  }

  #onResponse({ ':status': status = 0 }: IncomingHttpStatusHeader, raw: Fields): void {
    this.#outcome = 'answered';
    if (status < 200) this.#refuse('an invalid status');
    const received = this.#fieldsOf(raw, 'http_response_header_section_size');
    if (!received) return;
    const fields = status === 204 ? withoutFields(received, (name) => name === 'content-length') : received;
    this.#wantsUpload = status < 300 && !endsGrpcCall(fields);
    const length = firstValue(fields, 'content-length');
    this.#window.noteResponse(length === undefined ? undefined : Number(length));
    // Node announces the head a tick late, so data must not flow before now.
    this.stream.on('data', (chunk: Buffer) => this.#body.push(chunk));
    this.#listener?.onHead({ status, reason: STATUS_CODES[status] ?? '', fields, protocol: 'HTTP/2', closing: false });
  }

  #onTrailers(raw: Fields): void {
    this.#responseTrailers = endToEndTrailers(this.#fieldsOf(raw, 'http_response_trailer_section_size') ?? NO_FIELDS);
    if (endsGrpcCall(this.#responseTrailers)) this.#wantsUpload = false;
  }

  onBodyData(chunk: Buffer): void {
    this.#window.noteConsumed(chunk.length);
    this.#listener?.onData(chunk);
  }

  #sendTrailers(): void {
    if (this.stream.closed || this.stream.destroyed) return;
    try {
      this.stream.sendTrailers(toHeaders(this.#requestTrailers));
    } catch {
      // Node 20 refuses a repeat of some names, and it is too late for HTTP/1.1.
      this.stream.sendTrailers(toJoinedHeaders(endToEndTrailers(this.#requestTrailers)));
    }
  }

  #onEnd(): void {
    if (!this.#listener) return;
    if (this.#response === 'open' || !this.isAnswered) {
      // The session reports its own end only after its streams'.
      setImmediate(() => this.#listener && this.fail(...cutVerdict(this, this.host, this.host.context.origin.text)));
      return;
    }
    // A whole response may still sit in a stream that has closed.
    this.stream.removeAllListeners('data');
    for (let chunk = this.stream.read(); chunk; chunk = this.stream.read()) this.#body.push(chunk);
    this.#response = 'whole';
    this.onBodyDrained();
  }

  onBodyDrained(): void {
    if (this.#response !== 'whole' || !this.#body.isEmpty || !this.#listener) return;
    const complete = (): void => this.#finish()?.onEnd(this.#responseTrailers);
    if (!this.#wantsUpload || this.stream.writableFinished || this.stream.closed) complete();
    else this.#uploadTimer ??= new UploadIdleTimer(this.stream, complete);
  }

  /** Returns the listener, if it has yet to hear the end. */
  #finish(): WireListener | undefined {
    const listener = this.#listener;
    if (!listener) return undefined;
    this.#listener = undefined;
    this.#body.discard();
    this.#uploadTimer?.end();
    this.#window.release();
    // Origins count resets against a client, so a stream that is about to close gets none.
    if (this.#response === 'open' || !this.stream.writableFinished) this.stream.close(constants.NGHTTP2_CANCEL);
    this.stream.resume();
    this.host.forget(this, this.#outcome);
    this.lease.release(this.#outcome);
    return listener;
  }
}
