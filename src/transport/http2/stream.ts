import { STATUS_CODES } from 'node:http';
import { type ClientHttp2Stream, constants, type IncomingHttpStatusHeader } from 'node:http2';
import { MAX_INTERIM_RESPONSES } from '../../codec/message.js';
import { badRequest, type Delivery, Failure } from '../../model/failure.js';
import { type Fields, NO_FIELDS, withoutFields } from '../../model/fields.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import type { Lease, LeaseOutcome } from '../../pool/ports/lease.js';
import type { Connection, WireListener, WireStream } from '../wire/connection.js';
import type { ConnectionContext } from '../wire/connection-context.js';
import { Http1Required, Unprocessed } from '../wire/declined.js';
import { UploadIdleTimer } from '../wire/upload-idle-timer.js';
import { receivedFields, toHeaders } from './headers.js';

const { NGHTTP2_CANCEL, NGHTTP2_HTTP_1_1_REQUIRED, NGHTTP2_REFUSED_STREAM } = constants;

/** The connection, as one of its streams sees it. */
export interface StreamHost {
  readonly context: ConnectionContext;
  /** From the origin's GOAWAY: it has not processed any stream above this. */
  readonly lastStreamId: number;
  readonly goawayCode: number | undefined;
  /** Why the whole connection ended, if it has. */
  readonly loss: Failure | undefined;
  noteResponse(): void;
  forget(stream: Http2Stream): void;
}

/** One request and its response on an HTTP/2 connection. */
export class Http2Stream implements WireStream {
  #listener: WireListener | undefined;
  #outcome: LeaseOutcome = 'unanswered';
  #requestTrailers = NO_FIELDS;
  #responseTrailers = NO_FIELDS;
  #status = 0;
  #uploadTimer: UploadIdleTimer | undefined;
  #interims = 0;
  #sawEndFlag = false;
  #released = false;

  constructor(
    private readonly host: StreamHost,
    private readonly stream: ClientHttp2Stream,
    listener: WireListener,
    private readonly lease: Lease<Connection>,
  ) {
    this.#listener = listener;
    const push = stream.push.bind(stream);
    // Node ends the readable side of a reset stream too. Only an end that precedes the close is the origin's END_STREAM.
    stream.push = (chunk) => {
      if (chunk === null && !stream.closed) this.#sawEndFlag = true;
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
    if (this.isAnswered) this.stream.pause();
  }

  resume(): void {
    if (this.isAnswered) this.stream.resume();
  }

  abort(cause: 'cancelled' | 'timed-out'): void {
    if (cause === 'timed-out' && this.#listener) this.#outcome = 'silent';
    this.#finish();
  }

  fail(failure: Failure, delivery: Delivery): void {
    this.#finish()?.onBroken(failure, delivery);
  }

  #onInterim({ ':status': status = 0 }: IncomingHttpStatusHeader, raw: Fields): void {
    const fields = receivedFields(raw, 'http_response_header_section_size', this.host.context);
    if (fields instanceof Failure) this.fail(fields, 'maybe-sent');
    else if (++this.#interims <= MAX_INTERIM_RESPONSES)
      this.#listener?.onInterim(status, STATUS_CODES[status] ?? '', fields);
    else
      this.fail(
        new Failure('http_protocol_error', `${this.host.context.origin.text} sent too many 1xx responses.`),
        'maybe-sent',
      );
  }

  #onResponse({ ':status': status = 0 }: IncomingHttpStatusHeader, raw: Fields): void {
    this.#outcome = 'answered';
    this.host.noteResponse();
    this.#status = status;
    const { context } = this.host;
    const received =
      status < 200
        ? new Failure('http_protocol_error', `${context.origin.text} sent an invalid status.`)
        : receivedFields(raw, 'http_response_header_section_size', context);
    if (received instanceof Failure) {
      this.fail(received, 'response-started');
      return;
    }
    const fields = status === 204 ? withoutFields(received, (name) => name === 'content-length') : received;
    // Node announces the head a tick late, so data must not flow before now.
    this.stream.on('data', (chunk: Buffer) => this.#listener?.onData(chunk));
    this.#listener?.onHead({ status, reason: STATUS_CODES[status] ?? '', fields, protocol: 'HTTP/2', closing: false });
  }

  #onTrailers(raw: Fields): void {
    const fields = receivedFields(raw, 'http_response_trailer_section_size', this.host.context);
    if (fields instanceof Failure) this.fail(fields, 'response-started');
    else this.#responseTrailers = endToEndTrailers(fields);
  }

  #sendTrailers(): void {
    if (this.stream.closed || this.stream.destroyed) return;
    try {
      this.stream.sendTrailers(toHeaders(this.#requestTrailers));
    } catch {
      this.fail(badRequest('HTTP/2 cannot carry a repeat of a single-value field in the trailers.'), 'maybe-sent');
    }
  }

  #onEnd(): void {
    if (!this.#listener) return;
    if (!this.#sawEndFlag || !this.isAnswered) {
      // The session reports its own end only after its streams'.
      setImmediate(() => this.#onCut());
      return;
    }
    // A whole response may still sit in a paused stream whose connection has closed.
    this.stream.removeAllListeners('data');
    for (let chunk = this.stream.read(); chunk; chunk = this.stream.read()) this.#listener?.onData(chunk);
    const complete = (): void => this.#finish()?.onEnd(this.#responseTrailers);
    if (this.#status >= 300 || this.stream.writableFinished || this.stream.closed) complete();
    else this.#uploadTimer ??= new UploadIdleTimer(this.stream, complete);
  }

  #onCut(): void {
    const { host, stream } = this;
    const { text } = host.context.origin;
    // Node gives every stream the code of a GOAWAY, whether it was processed or not.
    const wasRefused = stream.rstCode === NGHTTP2_REFUSED_STREAM && host.goawayCode !== NGHTTP2_REFUSED_STREAM;
    if (this.isAnswered) {
      this.fail(
        new Failure('http_response_incomplete', `${text} ended the stream before the response was complete.`),
        'response-started',
      );
    } else if (stream.rstCode === NGHTTP2_HTTP_1_1_REQUIRED && host.goawayCode === undefined) {
      this.fail(Http1Required.byOrigin(text), 'not-sent');
    } else if (wasRefused || (stream.id ?? Infinity) > host.lastStreamId) {
      this.fail(new Unprocessed(text), 'not-sent');
    } else if (host.loss) this.fail(host.loss, 'maybe-sent');
    else
      this.fail(
        new Failure('http_protocol_error', `${text} reset the stream with code ${stream.rstCode}.`),
        'maybe-sent',
      );
  }

  /** Returns the listener, if it has yet to hear the end. */
  #finish(): WireListener | undefined {
    const listener = this.#listener;
    if (this.#released) return undefined;
    this.#released = true;
    this.#uploadTimer?.end();
    this.#listener = undefined;
    // Origins count resets against a client, so a stream that is about to close gets none.
    if (!this.#sawEndFlag || !this.stream.writableFinished) this.stream.close(NGHTTP2_CANCEL);
    this.stream.resume();
    this.host.forget(this);
    this.lease.release(this.#outcome);
    return listener;
  }
}
