import { type ClientHttp2Session, constants, type Settings } from 'node:http2';
import type { WireRequest } from '../../codec/message.js';
import type { DialledSocket } from '../../dial/dialler.js';
import { socketFailure } from '../../dial/socket/socket-failure.js';
import { codeOf, Failure, messageOf } from '../../model/failure.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { Validation } from '../../pool/ports/connection.js';
import type { Lease, LeaseOutcome } from '../../pool/ports/lease.js';
import { FrameTap } from '../../runtime/http2/frame-tap.js';
import { BaseConnection } from '../wire/base-connection.js';
import type { Connection, WireListener, WireStream } from '../wire/connection.js';
import type { ConnectionContext } from '../wire/connection-context.js';
import { Http1Required, Unprocessed } from '../wire/declined.js';
import type { Goaway } from './cut-verdict.js';
import { MIN_WINDOW_BYTES, windowRefusal } from './download-window.js';
import { headerListBytes, requestHeaders } from './headers.js';
import { Liveness, PINGS_PER_RESPONSE } from './liveness.js';
import { maxListBytes, startSession } from './session.js';
import { Http2Stream, type StreamHost } from './stream.js';

const MAX_STREAMS = 1024;
const REFUSES_FIELDS = /^ERR_(HTTP2_HEADER_SINGLE_VALUE|HTTP2_INVALID_CONNECTION_HEADERS|INVALID_HTTP_TOKEN)$/;

/**
 * A shared connection, which carries as many streams at once as the origin allows.
 *
 * 1. It is given to the pool once the origin's SETTINGS have told that number.
 * 2. After a GOAWAY it takes no more streams, and those that the origin has begun run on.
 * 3. Once it is lost, each stream that is left finds its own verdict from `goaway` and `loss`.
 */
export class Http2Connection extends BaseConnection implements Connection, StreamHost {
  readonly shared = true;
  readonly backgroundChecks = PINGS_PER_RESPONSE - 1;
  capacity = 1;
  roundTripMs = 0;
  goaway: Goaway | undefined;
  loss: Failure | undefined;
  readonly #tap: FrameTap<Http2Stream>;
  readonly #session: ClientHttp2Session;
  readonly #liveness: Liveness;
  #onSettled: ((failure?: Failure) => void) | undefined;
  /** Streams that went out beside the check now under way. The pool sends only repeatable ones so. */
  #unconfirmed: Set<Http2Stream> | undefined;
  #maxListBytes = Infinity;

  /** `onSettled` is called once the origin's SETTINGS give its stream limit, or the session fails first. */
  constructor(dialled: DialledSocket, context: ConnectionContext, onSettled: (failure?: Failure) => void) {
    super(dialled, context);
    this.#onSettled = onSettled;
    this.#tap = new FrameTap(dialled.socket, MIN_WINDOW_BYTES, {
      onRead: () => this.#liveness.noteRead(),
      // A session that has ended over what it read is about to give the better reason.
      onSocketLost: (error) => this.#session.destroyed || this.#onLost(error),
    });
    this.#session = startSession(this.#tap, context.origin.scheme, context.limits())
      .on('remoteSettings', (settings) => this.#onSettings(settings))
      .on('goaway', (code, lastStreamId) => this.#onGoaway(code, lastStreamId))
      .on('error', (error) => this.#onLost(error))
      .on('close', () => this.#onLost(undefined));
    this.#liveness = new Liveness(this.#session);
  }

  override get isLeaving(): boolean {
    return this.closed || this.goaway !== undefined;
  }

  open(request: WireRequest, listener: WireListener, lease: Lease<Connection>): WireStream | Failure {
    let opened: WireStream | Failure | undefined;
    try {
      opened = this.#refusal(lease.caller) ?? this.#request(request, listener, lease);
    } catch (error) {
      if (!REFUSES_FIELDS.test(codeOf(error) ?? '')) throw error;
      opened = Http1Required.byRequest(this.context.origin.text, messageOf(error));
    } finally {
      if (!(opened instanceof Http2Stream)) lease.release('unanswered');
    }
    return opened;
  }

  validate(done: (result: Validation) => void): void {
    if (this.#isSessionOver) {
      setImmediate(done, 'dead');
      return;
    }
    const unconfirmed = new Set<Http2Stream>();
    this.#unconfirmed = unconfirmed;
    this.#liveness.check((result) => {
      this.#unconfirmed = undefined;
      done(result);
      if (result !== 'dead') return;
      for (const stream of unconfirmed) stream.fail(this.terminated('silently: a PING went unanswered'));
    });
  }

  openWindow(streamId: number, bytes: number): void {
    this.#tap.openWindow(streamId, bytes);
  }

  noteResponse(): void {
    this.#liveness.noteResponse();
  }

  forget(stream: Http2Stream, outcome: LeaseOutcome): void {
    this.#unconfirmed?.delete(stream);
    this.#tap.streams.delete(stream.id);
    if (outcome === 'silent') this.#liveness.noteTimeout();
  }

  /** For a dial that is given up before the pool has the connection. */
  discard(): void {
    this.#onSettled = undefined;
    this.closeSocket('error');
  }

  protected closeSocket(reason: CloseReason): void {
    this.loss ??= this.terminated('before any response');
    // The session's last frames leave first, and no stream is destroyed inside one of its own callbacks.
    setImmediate(() => {
      this.#session.destroy();
      setImmediate(() => {
        this.#tap.destroy();
        // HTTP/2's own frames say which streams were cut, so `close_notify` cannot make one look whole.
        this.endSocket(reason, false);
      });
    });
  }

  get #isSessionOver(): boolean {
    return this.#session.destroyed || this.#session.closed;
  }

  #refusal(caller: string): Failure | undefined {
    const { origin, budget } = this.context;
    if (!this.#isSessionOver) return windowRefusal(budget, caller, origin.text);
    this.events.retire('goaway');
    const wantsHttp1 = this.goaway?.code === constants.NGHTTP2_HTTP_1_1_REQUIRED;
    return wantsHttp1 ? Http1Required.byOrigin(origin.text) : new Unprocessed(origin.text);
  }

  #request(request: WireRequest, listener: WireListener, lease: Lease<Connection>): Http2Stream | Failure {
    const { origin } = this.context;
    const headers = requestHeaders(request, origin);
    if (headers[':authority'] === '') return Http1Required.byRequest(origin.text, 'its Host is empty');
    if (headerListBytes(headers) > this.#maxListBytes)
      return Http1Required.byRequest(origin.text, `its fields take more than ${this.#maxListBytes} bytes`);
    // Without `waitForTrailers`, Node may end a cancelled upload as if it were whole.
    const options = { endStream: request.body === 'none', waitForTrailers: request.body === 'unknown-length' };
    const stream = new Http2Stream(this, this.#session.request(headers, options), listener, lease);
    this.#tap.streams.set(stream.id, stream);
    this.#unconfirmed?.add(stream);
    return stream;
  }

  #onSettings({ maxConcurrentStreams = MAX_STREAMS, maxHeaderListSize = Infinity }: Settings): void {
    const { context } = this;
    this.capacity = Math.max(1, Math.min(maxConcurrentStreams, MAX_STREAMS));
    // The origin's limit is only advice, so where there is no other protocol the request may try its luck.
    const advised = context.settings().protocol === 'http2' ? Infinity : maxHeaderListSize;
    this.#maxListBytes = Math.min(advised, maxListBytes(context.limits()));
    if (!this.#onSettled) {
      this.events.capacityChanged();
      return;
    }
    const { phases, endedAt } = this.dial;
    const handshakesMs = phases.filter(({ kind }) => kind !== 'dns').map((phase) => phase.endedAt - phase.startedAt);
    this.roundTripMs = Math.max(context.clock.now() - endedAt, ...handshakesMs);
    this.#settle(undefined);
  }

  #onGoaway(code: number, lastStreamId: number): void {
    const begun = [...this.#tap.streams.values()].filter(({ id, isAnswered }) => id <= lastStreamId && !isAnswered);
    const answersStreamId = begun.length === 1 && begun[0]?.id === lastStreamId ? lastStreamId : undefined;
    this.goaway = {
      code,
      lastStreamId: Math.min(this.goaway?.lastStreamId ?? Infinity, lastStreamId),
      answersStreamId,
    };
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
      this.closeSocket('error');
      this.#settle(this.loss);
    }
    const closedByOrigin: CloseReason = this.goaway ? 'goaway' : 'origin_closed';
    this.events.close(this.loss.type === 'connection_terminated' ? closedByOrigin : 'error');
  }

  #settle(failure: Failure | undefined): void {
    const onSettled = this.#onSettled;
    this.#onSettled = undefined;
    onSettled?.(failure);
  }
}
