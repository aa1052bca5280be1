import type { Socket } from 'node:net';
import type { ParsedHead } from '../../codec/framing.js';
import type { WireRequest } from '../../codec/message.js';
import { encodeHead } from '../../codec/request-encoder.js';
import type { DialledSocket } from '../../dial/dialler.js';
import { socketFailure } from '../../dial/socket/socket-failure.js';
import { codeOf, Failure } from '../../model/failure.js';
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
import { KeepAliveHints } from './keep-alive-hints.js';
import { PROBE_LISTENER, PROBE_TIMEOUT_MS, probeRequest } from './probe.js';
import { Http1Stream, isOnlyLineBreaks } from './stream.js';
import type { StreamHost } from './stream-host.js';
import { openTunnel } from './tunnel.js';

const RESET_CODES = new Set(['ECONNRESET', 'EPIPE']);

/**
 * An exclusive connection, which carries one exchange at a time.
 *
 * 1. Between exchanges it is watched, and closes at the origin's close or at any byte but a line break.
 * 2. A request waits for the end of the loop's turn before it is written, so a loss until then leaves it not sent.
 * 3. A large response is read in turns with other work.
 * 4. Once it is handed over as a tunnel or an upgrade, only its close concerns the pool.
 */
export class Http1Connection extends BaseConnection implements Connection, StreamHost {
  readonly shared = false;
  readonly capacity = 1;
  readonly socket: Socket;
  readonly reader: CooperativeReader;
  writeError: Error | undefined;
  #stream: Http1Stream | undefined;
  #lease: Lease<Connection> | undefined;
  #onProbed: ((result: Validation) => void) | undefined;
  readonly #hints = new KeepAliveHints();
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
    const allowsAnother = this.#hints.allowsAnother(head?.keepAlive, this.events);
    const closeReason = reason ?? (allowsAnother ? undefined : 'keep_alive_hint');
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
    this.handOver('tunnel');
    return openTunnel(this.socket, listener, () => this.terminated('before the tunnel was open'));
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

  /** An exception costs the request that was under way and its connection, and nothing else. */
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
