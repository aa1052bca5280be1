import type { Socket } from 'node:net';
import type { ParsedHead } from '../../codec/framing.js';
import { parseKeepAlive } from '../../codec/keep-alive.js';
import type { WireHead, WireRequest } from '../../codec/message.js';
import { encodeHead } from '../../codec/request-encoder.js';
import type { DialledSocket } from '../../dial/dialler.js';
import { socketFailure } from '../../dial/socket/socket-failure.js';
import { codeOf, Failure } from '../../model/failure.js';
import { NO_FIELDS } from '../../model/fields.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { Validation } from '../../pool/ports/connection.js';
import type { Lease } from '../../pool/ports/lease.js';
import { afterPoll } from '../../runtime/after-poll.js';
import { CooperativeReader } from '../../runtime/cooperative-reader.js';
import { batchWrites } from '../../runtime/write-batch.js';
import { catchWriteErrors } from '../../runtime/write-errors.js';
import { BaseConnection } from '../wire/base-connection.js';
import type { Connection, WireListener, WireStream } from '../wire/connection.js';
import type { ConnectionContext } from '../wire/connection-context.js';
import { PROBE_LISTENER, PROBE_TIMEOUT_MS, probeRequest } from './probe.js';
import { Http1Stream, isOnlyLineBreaks, type StreamHost } from './stream.js';

const TUNNEL_OPEN: WireHead = { status: 200, reason: 'OK', fields: NO_FIELDS, protocol: 'HTTP/1.1', closing: true };
const RESET_CODES = new Set(['ECONNRESET', 'EPIPE']);

/** An exclusive connection: it carries one exchange at a time, and is watched in between. */
export class Http1Connection extends BaseConnection implements Connection, StreamHost {
  readonly shared = false;
  readonly capacity = 1;
  readonly socket: Socket;
  readonly reader: CooperativeReader;
  writeError: Error | undefined;
  #stream: Http1Stream | undefined;
  #lease: Lease<Connection> | undefined;
  #onProbed: ((result: Validation) => void) | undefined;
  #requestsLeft = Infinity;
  /** No byte of the present request has been written yet. */
  #isBatched = false;
  #catchesWriteErrors = false;
  #handedOver = false;

  /** A `raw` one is only ever handed over as a tunnel, so it is never probed. */
  constructor(
    dialled: DialledSocket,
    context: ConnectionContext,
    private readonly raw: boolean,
  ) {
    super(dialled, context);
    this.socket = dialled.socket;
    this.reader = new CooperativeReader(this.socket);
    this.socket.allowHalfOpen = true;
    this.socket
      .on('data', this.#onData)
      .on('drain', () => this.guard(() => this.#stream?.onDrain()))
      .on('end', () => this.guard(() => this.#onEnd()))
      .on('error', (error) => this.guard(() => this.#onLost(error)))
      .on('close', () => this.guard(() => this.#onClose()))
      .resume();
  }

  get isThroughProxy(): boolean {
    return this.dialled.forwardProxy !== undefined;
  }

  get backgroundChecks(): number {
    return this.#probe ? Infinity : 0;
  }

  validate(done: (result: Validation) => void): void {
    const probe = this.#probe;
    if (!probe) {
      afterPoll(() => done('alive'));
      return;
    }
    const stream = this.#begin(probeRequest(probe), PROBE_LISTENER);
    const timer = setTimeout(() => afterPoll(() => stream.abort('timed-out')), PROBE_TIMEOUT_MS);
    this.#onProbed = (result) => {
      clearTimeout(timer);
      done(result);
    };
  }

  open(request: WireRequest, listener: WireListener, lease: Lease<Connection>): WireStream | Failure {
    if (this.closed || this.socket.destroyed) {
      this.events.close('origin_closed');
      lease.release('unanswered');
      return this.terminated('before the request was written');
    }
    this.#lease = lease;
    try {
      return request.method === 'CONNECT' ? this.#openTunnel(listener) : this.#begin(request, listener);
    } catch (error) {
      this.finish('error');
      return this.#internalFailure(error);
    }
  }

  finish(reason: CloseReason | undefined, head?: ParsedHead): void {
    const lease = this.#lease;
    const onProbed = this.#onProbed;
    this.#stream = this.#lease = this.#onProbed = undefined;
    this.reader.reset();
    this.#requestsLeft--;
    const spent = head?.keepAlive === undefined ? undefined : this.#applyKeepAlive(head.keepAlive);
    const closeReason = reason ?? spent ?? (this.#requestsLeft > 0 ? undefined : 'keep_alive_hint');
    if (onProbed && reason) onProbed('dead');
    if (closeReason) this.events.close(closeReason);
    else if (this.socket.isPaused()) this.socket.resume();
    if (!reason) onProbed?.('exercised');
    lease?.release(head ? 'answered' : 'unanswered');
  }

  releaseWrites(): void {
    this.#isBatched = false;
    if (!this.closed) this.socket.uncork();
  }

  handOver(kind: 'tunnel' | 'upgrade'): void {
    this.#handedOver = true;
    this.#stream = undefined;
    this.reader.reset();
    this.socket.pause().off('data', this.#onData);
    this.#lease?.handOver(kind);
  }

  protected closeSocket(reason: CloseReason): void {
    const isWriting = this.#isBatched || this.socket.writableLength > 0;
    this.endSocket(reason, this.#stream !== undefined || this.#handedOver || isWriting);
  }

  get #probe() {
    return this.raw ? undefined : this.context.settings().pool.probe;
  }

  #begin(request: WireRequest, listener: WireListener): Http1Stream {
    const { socket } = this;
    this.#stream = new Http1Stream(this, request, listener);
    if (request.body !== 'none') this.#catchWriteErrors();
    this.#isBatched = true;
    socket.cork();
    batchWrites(this);
    socket.write(encodeHead(request, this.context.origin, this.dialled.forwardProxy), 'latin1');
    return this.#stream;
  }

  #openTunnel(listener: WireListener): WireStream {
    const { socket } = this;
    this.handOver('tunnel');
    let aborted = false;
    process.nextTick(() => {
      if (aborted) return;
      if (socket.destroyed) listener.onBroken(this.terminated('before the tunnel was open'), 'not-sent');
      else listener.onSwitch(TUNNEL_OPEN, socket);
    });
    const abort = (): void => {
      aborted = true;
      socket.destroy();
    };
    return { write: () => false, end() {}, pause() {}, resume() {}, abort };
  }

  #applyKeepAlive(keepAlive: string): CloseReason | undefined {
    const { timeoutMs, max } = parseKeepAlive(keepAlive);
    // Some origins count `max` down, and others repeat the total.
    if (max !== undefined) this.#requestsLeft = Math.min(this.#requestsLeft, max);
    if (timeoutMs === 0) return 'keep_alive_hint';
    if (timeoutMs !== undefined) this.events.announceIdleTimeout(timeoutMs);
    return undefined;
  }

  #catchWriteErrors(): void {
    if (this.#catchesWriteErrors) return;
    this.#catchesWriteErrors = true;
    catchWriteErrors(this.socket, (error) => {
      this.writeError ??= error;
      if (this.#handedOver) this.socket.destroy();
    });
  }

  readonly #onData = (chunk: Buffer): void => {
    const stream = this.#stream;
    try {
      if (stream && !this.#isBatched) stream.feed(chunk);
      else if (this.raw || !isOnlyLineBreaks(chunk)) this.#drop('unexpected_data', undefined);
    } catch (error) {
      this.#onException(error, stream);
    }
    if (stream && stream === this.#stream) this.reader.noteRead(chunk.length);
  };

  guard(action: () => void): void {
    const stream = this.#stream;
    try {
      action();
    } catch (error) {
      this.#onException(error, stream);
    }
  }

  /** An exception costs the request that was under way and its connection, and no other. */
  #onException(error: unknown, stream: Http1Stream | undefined): void {
    const failure = this.#internalFailure(error);
    if (this.#handedOver) this.socket.destroy();
    else if (stream) this.guard(() => stream.failInternally(failure));
  }

  #internalFailure(error: unknown): Failure {
    const { observer, origin } = this.context;
    observer.internalError(error);
    return new Failure(
      'proxy_internal_error',
      `The daemon failed while it served a request to ${origin.text}. See its log.`,
    );
  }

  #onEnd(): void {
    const stream = this.#stream;
    if (!stream?.parser.endsAtClose) {
      if (!this.#isBatched) stream?.readClose();
      this.#onLost(undefined);
      return;
    }
    // libuv reports a reset that comes with data as a plain end. An empty write brings it to light.
    this.#catchWriteErrors();
    this.socket.write('', () =>
      this.guard(() =>
        codeOf(this.writeError) === 'ECONNRESET' ? this.#onLost(this.writeError) : stream.endAtClose(),
      ),
    );
  }

  #onLost(error: Error | undefined): void {
    if (this.#handedOver) return;
    // What was read before a reset may still sit in a paused socket.
    this.socket.off('data', this.#onData);
    for (let chunk = this.socket.read(); chunk && this.#stream; chunk = this.socket.read()) this.#stream.feed(chunk);
    const reason = !error || RESET_CODES.has(codeOf(error) ?? '') ? 'origin_closed' : 'error';
    this.#drop(reason, error);
  }

  #drop(reason: CloseReason, error: Error | undefined): void {
    const failure = error ? socketFailure(error, this.context.origin) : this.terminated('before any response');
    this.#stream?.lose(failure, reason, this.#isBatched ? 'not-sent' : 'maybe-sent');
    this.events.close(reason);
  }

  #onClose(): void {
    if (!this.#handedOver) this.#onLost(undefined);
    else {
      this.dialled.destroy();
      this.#lease?.release('answered');
    }
  }
}
