import { constants, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { Limits } from '../../../config/config.js';
import type { CallerConnection } from '../../../model/caller.js';
import { badRequest, Failure } from '../../../model/failure.js';
import { type Fields, firstValue, NO_FIELDS, withoutFields } from '../../../model/fields.js';
import type { ReceiveWindow } from '../../../model/receive-window.js';
import { FRAME_HEADER_BYTES } from '../../../runtime/http2/frames.js';
import type { Downstream, DownstreamBody } from '../../http/downstream.js';
import { Forward } from '../../http/forward.js';
import type { HttpParts } from '../../http/http-parts.js';
import { type RequestHead, readHead } from '../../http/read-head.js';
import type { ServedTunnel } from '../../http/served-tunnel.js';
import { Http2Body } from './body.js';
import { type Http2Head, receivedHead, sendFields, syntaxFault } from './heads.js';

/** Node keeps every 1xx that it has sent on a stream, and cannot hold one back. */
const MAX_INTERIM_RESPONSES = 64;
const CUT = new Error('The response was cut.');

/** A caller's HTTP/2 connection, as one of its streams sees it. */
export interface Http2Connection {
  readonly connection: CallerConnection;
  readonly parts: HttpParts;
  readonly tunnel: ServedTunnel;
  readonly window: ReceiveWindow;
  drain(): void;
}

/**
 * One request on a caller's HTTP/2 stream.
 *
 * 1. A response with no body is one HEADERS frame that ends the stream. gRPC clients insist on that for a status
 *    that comes in the head, so such a head waits for the response's end.
 * 2. A small response that comes whole leaves in one piece, which curl needs in order to accept an early refusal of its
 *    upload.
 * 3. A cut response ends with RST_STREAM and never with END_STREAM, and leaves the other streams alone.
 */
export class Http2Downstream implements Downstream {
  readonly trailerFraming = 'always';
  /** Node refuses to send a higher one. */
  readonly maxStatus = 599;
  readonly connection: CallerConnection;
  readonly tunnel: ServedTunnel;
  readonly received: Http2Head;
  readonly #forward: Forward;
  readonly #hasBody: boolean;
  #body: Http2Body | undefined;
  #unsentHead: { status: number; fields: Fields } | undefined;
  #trailers = NO_FIELDS;
  #interims = 0;

  constructor(
    private readonly host: Http2Connection,
    private readonly stream: ServerHttp2Stream,
    flags: number,
    block: Fields,
  ) {
    this.connection = host.connection;
    this.tunnel = host.tunnel;
    this.received = receivedHead(block);
    this.#hasBody = (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0;
    this.#forward = new Forward(host.parts, this);
  }

  start(): void {
    const { stream } = this;
    const forward = this.#forward;
    stream
      .on('error', () => {})
      .on('drain', () => forward.onDrain())
      .on('aborted', () => process.nextTick(() => stream.destroy(CUT)))
      .on('close', () => this.#onClose());
    // The caller may have cancelled in the same read that brought the head.
    if (stream.closed || stream.destroyed) forward.onClose();
    else forward.start();
    if (!this.#body) stream.resume();
  }

  /** The frame that ends the stream needs window too, so it counts for as long as the stream is open. */
  get bufferedBytes(): number {
    return this.stream.destroyed ? 0 : this.stream.writableLength + FRAME_HEADER_BYTES;
  }

  get #isOpen(): boolean {
    return !this.stream.closed && !this.stream.destroyed;
  }

  readHead(limits: Limits): RequestHead | Failure {
    const { received, tunnel } = this;
    const head = syntaxFault(received) ?? readHead(received, limits, tunnel);
    if (head instanceof Failure) return head;
    if (received.scheme !== tunnel.origin.scheme) return tunnel.misdirected('another scheme');
    if (!this.#hasBody) return head.body === 'none' ? head : badRequest('The request has a length and no body.');
    return firstValue(received.rawHeaders, 'content-length') === undefined ? { ...head, body: 'chunked' } : head;
  }

  openBody(): DownstreamBody {
    this.#body = new Http2Body(this.stream, this.host.window);
    return this.#body;
  }

  writeInterim(status: number, _reason: string, fields: Fields): void {
    if (this.#isOpen && ++this.#interims <= MAX_INTERIM_RESPONSES)
      sendFields(fields, (headers) => this.stream.additionalHeaders(Object.assign(headers, { ':status': status })));
  }

  setHead(status: number, _reason: string, fields: string[]): void {
    // Node sends no body with a 205, so a length would make the response invalid.
    const sent = status === 205 ? withoutFields(fields, (name) => name === 'content-length') : fields;
    this.#unsentHead = { status, fields: sent };
  }

  flushHead(): void {
    if (firstValue(this.#unsentHead?.fields ?? NO_FIELDS, 'grpc-status') === undefined) this.#sendHead(true);
  }

  write(chunk: Buffer): boolean {
    this.#sendHead(true);
    return !this.stream.writable || this.stream.write(chunk);
  }

  end(trailers: Fields, lastChunk?: Buffer): void {
    const { stream } = this;
    this.#trailers = trailers;
    this.#sendHead(trailers.length > 0, lastChunk !== undefined);
    if (stream.writable) stream.end(lastChunk);
    else if (stream.destroyed) process.nextTick(() => this.#forward.onClose());
  }

  /** Extended CONNECT is not offered, so no request here asks for an upgrade. */
  upgrade(_status: number, _reason: string, _fields: Fields, far: Socket): void {
    far.destroy();
    this.reset();
  }

  cut(): void {
    this.#sendHead(true);
    // What came before the cut still goes out, the head included.
    const resetSoon = (): void => void setImmediate(() => this.reset());
    if (this.stream.writable && this.stream.writableLength > 0) this.stream.write(Buffer.alloc(0), resetSoon);
    else resetSoon();
  }

  reset(): void {
    const { stream } = this;
    // Unless the response has gone whole, `close` will not do: it ends the stream first, so the body would look whole.
    if (this.#isOpen && stream.state.localClose) stream.close(constants.NGHTTP2_NO_ERROR);
    else stream.destroy(CUT);
    process.nextTick(() => this.#forward.onClose());
  }

  closeAfter(cause: 'framing' | 'token'): void {
    if (cause === 'token') this.host.drain();
  }

  #sendHead(mayHaveTrailers: boolean, hasBody = false): void {
    const { stream } = this;
    const head = this.#unsentHead;
    this.#unsentHead = undefined;
    if (!head || !this.#isOpen) return;
    const options = {
      endStream: !mayHaveTrailers && !hasBody,
      waitForTrailers: mayHaveTrailers,
      sendDate: false,
    };
    sendFields(head.fields, (headers) => stream.respond(Object.assign(headers, { ':status': head.status }), options));
    if (mayHaveTrailers) stream.once('wantTrailers', () => this.#guarded(() => this.#sendTrailers()));
  }

  #sendTrailers(): void {
    if (this.#isOpen) sendFields(this.#trailers, (headers) => this.stream.sendTrailers(headers));
  }

  /** For what runs outside any call from `Forward`. */
  #guarded(write: () => void): void {
    try {
      write();
    } catch (error) {
      this.host.parts.observer.internalError(error);
      this.reset();
    }
  }

  /** A head with no body ends the stream, and the origin may still be taking the upload then. That is no cancel. */
  #onClose(): void {
    const { stream } = this;
    const endedEarly = this.#body?.isComplete && !stream.aborted && stream.rstCode === constants.NGHTTP2_NO_ERROR;
    if (this.#forward.isOver || !endedEarly || !stream.readableEnded) this.#forward.onClose();
  }
}
