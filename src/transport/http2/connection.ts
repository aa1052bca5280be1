import { type ClientHttp2Session, connect } from 'node:http2';
import type { WireRequest } from '../../codec/message.js';
import type { DialledSocket } from '../../dial/dialler.js';
import { socketFailure } from '../../dial/socket/socket-failure.js';
import { codeOf, Failure } from '../../model/failure.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { Validation } from '../../pool/ports/connection.js';
import type { Lease } from '../../pool/ports/lease.js';
import { afterPoll } from '../../runtime/after-poll.js';
import { ResetWatch } from '../../runtime/reset-watch.js';
import { BaseConnection } from '../wire/base-connection.js';
import type { Connection, WireListener, WireStream } from '../wire/connection.js';
import type { ConnectionContext } from '../wire/connection-context.js';
import { Http1Required } from '../wire/declined.js';
import { requestHeaders } from './headers.js';
import { Http2Stream, type StreamHost } from './stream.js';

/** Enough for 40 MB/s from 100 ms away. It is also the most that one stalled reader can make us hold. */
const STREAM_WINDOW_BYTES = 4 * 2 ** 20;
const CONNECTION_WINDOW_BYTES = 8 * STREAM_WINDOW_BYTES;
const MAX_STREAMS = 1024;
const MAX_PING_WAIT_MS = 2000;
/** gRPC servers hang up on more PINGs than this with no response in between. */
const PINGS_PER_RESPONSE = 2;

/** A shared connection: it carries as many streams at once as the origin allows. */
export class Http2Connection extends BaseConnection implements Connection, StreamHost {
  readonly shared = true;
  readonly backgroundChecks = PINGS_PER_RESPONSE - 1;
  capacity = 1;
  lastStreamId = Infinity;
  goawayCode: number | undefined;
  loss: Failure | undefined;
  readonly #session: ClientHttp2Session;
  /** When a TLS write is what meets a reset, Node's session drops the error, stops reading and waits for ever. */
  readonly #resetWatch = new ResetWatch(this.dialled.socket, () => this.#onLost(undefined));
  #onSettled: ((failure?: Failure) => void) | undefined;
  /** Streams that went out beside the PING now under way. The pool sends only repeatable ones so. */
  #unconfirmed: Set<Http2Stream> | undefined;
  #pings = 0;
  #roundTripMs = 0;

  /** `onSettled` is called once the origin's SETTINGS give its stream limit, or the session fails first. */
  constructor(dialled: DialledSocket, context: ConnectionContext, onSettled: (failure?: Failure) => void) {
    super(dialled, context);
    const { maxHeaderBytes, maxHeaderCount } = context.limits();
    const headBytes = Math.min(Math.max(4 * maxHeaderBytes, 2 ** 20), 2 ** 24 - 1);
    this.#onSettled = onSettled;
    this.#session = connect(`${context.origin.scheme}://origin`, {
      createConnection: () => dialled.socket,
      // Node's own limits fail without naming a cause, so they are set well above ours.
      maxHeaderListPairs: Math.max(4 * maxHeaderCount, 8192),
      maxSendHeaderBlockLength: headBytes,
      maxSessionMemory: (2 * MAX_STREAMS * STREAM_WINDOW_BYTES) / 2 ** 20,
      settings: {
        enablePush: false,
        initialWindowSize: STREAM_WINDOW_BYTES,
        maxHeaderListSize: headBytes,
      },
    });
    this.#session
      .on('connect', () => this.#session.destroyed || this.#session.setLocalWindowSize(CONNECTION_WINDOW_BYTES))
      .on('remoteSettings', ({ maxConcurrentStreams = MAX_STREAMS }) => this.#onSettings(maxConcurrentStreams))
      .on('goaway', (code, lastStreamId) => this.#onGoaway(code, lastStreamId))
      .on('error', (error) => this.#onLost(error))
      .on('close', () => this.#onLost(undefined));
    dialled.socket
      .prependListener('error', (error) => this.#onLost(error))
      // After a failed write, Node may never get from the end to the close.
      .prependListener('end', () => this.#onLost(undefined))
      .prependListener('close', () => this.#onLost(undefined));
  }

  override get isLeaving(): boolean {
    return this.closed || this.lastStreamId !== Infinity;
  }

  open(request: WireRequest, listener: WireListener, lease: Lease<Connection>): WireStream | Failure {
    try {
      const headers = requestHeaders(request, this.context.origin);
      // Without `waitForTrailers`, Node may end a cancelled upload as if it were whole.
      const options = { endStream: request.body === 'none', waitForTrailers: request.body === 'unknown-length' };
      const stream = new Http2Stream(this, this.#session.request(headers, options), listener, lease);
      this.#unconfirmed?.add(stream);
      this.#resetWatch.count(1);
      return stream;
    } catch (error) {
      const callersFault = error instanceof TypeError;
      if (!callersFault) this.events.retire('goaway');
      lease.release('unanswered');
      if (!callersFault) return this.terminated('before the request was written');
      return Http1Required.byRequest(this.context.origin.text, error.message);
    }
  }

  validate(done: (result: Validation) => void): void {
    const { socket } = this.dialled;
    const { bytesRead } = socket;
    if (this.#session.destroyed || this.#session.closed || this.#pings++ >= PINGS_PER_RESPONSE) {
      setImmediate(done, 'dead');
      return;
    }
    const unconfirmed = new Set<Http2Stream>();
    this.#unconfirmed = unconfirmed;
    const conclude = (): void => {
      if (this.#unconfirmed !== unconfirmed) return;
      this.#unconfirmed = undefined;
      clearTimeout(timer);
      // On a busy connection the answer queues behind data, which is proof enough.
      const alive = socket.bytesRead > bytesRead;
      done(alive ? 'alive' : 'dead');
      if (!alive)
        for (const stream of unconfirmed)
          stream.fail(this.terminated('silently: a PING went unanswered'), 'maybe-sent');
    };
    const timer = setTimeout(
      () => afterPoll(conclude),
      Math.min(MAX_PING_WAIT_MS, 4 * this.#roundTripMs + 400),
    ).unref();
    this.#session.ping((error, durationMs) => {
      if (error) return;
      this.#roundTripMs = durationMs;
      conclude();
    });
  }

  noteResponse(): void {
    this.#pings = 0;
  }

  forget(stream: Http2Stream): void {
    this.#unconfirmed?.delete(stream);
    this.#resetWatch.count(-1);
  }

  /** For a dial that is given up before the pool has the connection. */
  discard(): void {
    this.#onSettled = undefined;
    this.closeSocket();
  }

  protected closeSocket(): void {
    this.loss ??= this.terminated('before any response');
    // The session's last frames leave first, and no stream is destroyed inside one of its own callbacks.
    setImmediate(() => {
      this.#session.destroy();
      setImmediate(() => this.dialled.destroy());
    });
  }

  #onSettings(maxConcurrentStreams: number): void {
    this.capacity = Math.max(1, Math.min(maxConcurrentStreams, MAX_STREAMS));
    if (!this.#onSettled) {
      this.events.capacityChanged();
      return;
    }
    const { phases, endedAt } = this.dial;
    const handshakesMs = phases.filter(({ kind }) => kind !== 'dns').map((phase) => phase.endedAt - phase.startedAt);
    this.#roundTripMs = Math.max(this.context.clock.now() - endedAt, ...handshakesMs);
    this.#settle(undefined);
  }

  #onGoaway(code: number, lastStreamId: number): void {
    this.lastStreamId = Math.min(this.lastStreamId, lastStreamId);
    this.goawayCode = code;
    if (code !== 0) this.loss ??= this.terminated(`with HTTP/2 error ${code}`);
    if (this.#onSettled) this.#onLost(undefined);
    else this.events.retire('goaway');
  }

  #onLost(error: Error | undefined): void {
    const { origin } = this.context;
    if (!error) this.loss ??= this.terminated('before any response');
    else if (!codeOf(error)?.startsWith('ERR_HTTP2_')) this.loss ??= socketFailure(error, origin);
    else
      this.loss ??= new Failure(
        'http_protocol_error',
        `${origin.text} does not speak valid HTTP/2. Check its protocol setting.`,
      );
    if (this.#onSettled) {
      this.closeSocket();
      this.#settle(this.loss);
    }
    const closedByOrigin: CloseReason = this.lastStreamId === Infinity ? 'origin_closed' : 'goaway';
    this.events.close(this.loss.type === 'connection_terminated' ? closedByOrigin : 'error');
  }

  #settle(failure: Failure | undefined): void {
    const onSettled = this.#onSettled;
    this.#onSettled = undefined;
    onSettled?.(failure);
  }
}
