import type { Socket } from 'node:net';
import type { WireHead } from '../../codec/message.js';
import type { BodySink } from '../../model/body.js';
import type { AttemptObserver } from '../../model/events.js';
import { type Delivery, Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { Origin } from '../../model/origin.js';
import type { LatestAttempt, Request } from '../../model/request.js';
import type { Control, ResponseHead } from '../../model/response.js';
import type { Lease } from '../../pool/ports/lease.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import { noteSpentBytes } from '../../runtime/spent-buffers.js';
import type { Connection, WireListener, WireStream } from '../../transport/wire/connection.js';
import { Unprocessed } from '../../transport/wire/declined.js';
import type { Clearance } from '../protection/clearance.js';
import { Acquisition, type AcquisitionListener } from './acquisition.js';
import { isConfiguredTimeout, isFailedDial, isLostExchange } from './blame.js';
import { awaitsContinue, longestWaitForContinueMs, noteNoContinue } from './expect.js';
import { GuardedListener } from './guarded-listener.js';
import { PhaseTimer } from './phase-timer.js';
import type { AttemptContext, AttemptHandler, AttemptPlan } from './plan.js';
import { responseHead } from './report.js';
import { isIdleClose, isStale, wasLost } from './stale.js';
import { type Phase, timeoutFailure, timeoutOf } from './timeouts.js';
import { wireRequest } from './wire-request.js';

/**
 * One try at a request. It reports facts, and decides on no retry.
 *
 * 1. Its `Acquisition` gets a connection, on which it sends the request and relays the response.
 * 2. Its `PhaseTimer` says when a phase has taken too long.
 * 3. It keeps the call's delivery verdict, which never falls below what an earlier attempt reached.
 * 4. It tells the pool of a stale connection, as `stale.ts` judges, and the breaker of a failure, as `blame.ts` does.
 */
export class Attempt implements AcquisitionListener, WireListener, BodySink, Control, LatestAttempt {
  readonly origin: Origin;
  readonly #guarded: GuardedListener;
  readonly #acquisition: Acquisition;
  readonly #observer: AttemptObserver;
  readonly #timer: PhaseTimer;
  readonly #earlierDelivery: Delivery;
  #lease: Lease<Connection> | undefined;
  #stream: WireStream | undefined;
  #head: ResponseHead | undefined;
  #sentAt = 0;

  constructor(
    private readonly context: AttemptContext,
    private readonly request: Request,
    private readonly plan: AttemptPlan,
    private readonly handler: AttemptHandler,
  ) {
    const { state } = request;
    this.origin = request.origin;
    this.#guarded = new GuardedListener(this, state);
    this.#acquisition = new Acquisition(context, request, plan, this);
    this.#earlierDelivery = state.delivery;
    this.#observer = state.observer.attemptStarted(request);
    this.#timer = new PhaseTimer(context, request, this.#guarded);
    state.attempt = this;
    state.readTimeoutMs = timeoutOf('unread', request, context.settings);
  }

  start(): this {
    keepShapeOf(this);
    const { deadline } = this.request.state;
    if (deadline !== Infinity && this.#timer.enter('lease') >= deadline) this.onDeadline();
    else this.#acquisition.advance();
    return this;
  }

  onAcquired(lease: Lease<Connection>): void {
    const { request, context } = this;
    const { connection, warm, waitedMs, savedMs } = lease;
    this.#lease = lease;
    const rateLimitedMs = this.#clearance?.waitedMs;
    this.#observer.leased({ dial: connection.dial, warm, waitedMs, rateLimitedMs, handshakeSavedMs: savedMs });
    const fields = context.settings.propagateTrace ? this.#observer.propagate(request.fields) : request.fields;
    const wire = wireRequest(request, fields);
    // This comes first, since an exception may follow the first byte.
    this.#reach(request.method === 'CONNECT' ? 'not-sent' : 'maybe-sent');
    const stream = connection.open(wire, this.#guarded, lease);
    if (stream instanceof Failure) {
      const stale = stream.type === 'connection_terminated';
      // The origin may close a connection while the rate limit holds it, which must not cost the caller an attempt.
      this.#fail(stale && this.#clearance?.waitedMs ? new Unprocessed(this.origin.text) : stream, 'not-sent', stale);
      return;
    }
    this.#stream = stream;
    if (!request.body) this.#sentAt = this.#timer.enter('response');
    else if (!awaitsContinue(request)) this.#sentAt = this.#upload();
    else this.#sentAt = this.#timer.enter('continue', longestWaitForContinueMs(connection));
  }

  onRefused(failure: Failure): void {
    const timeoutIsCallers = this.#acquisition.connectTimeoutMs < this.context.settings.timeouts.connect;
    if (isFailedDial(failure, timeoutIsCallers)) this.#clearance?.noteFailure();
    this.#fail(failure, 'not-sent', false);
  }

  onHeldBack(refusal: Failure): void {
    this.#end(refusal);
    this.handler.onHeldBack(refusal);
  }

  onBodyData(chunk: Buffer): boolean {
    noteSpentBytes(chunk.length);
    const wantsMore = this.#stream?.write(chunk) ?? false;
    this.#timer.noteUpload(wantsMore ? 'upload' : 'write');
    return wantsMore;
  }

  onBodyEnd(trailers: Fields): void {
    this.#timer.noteUpload('write');
    this.#stream?.end(trailers);
  }

  onDrain(): void {
    if (this.#timer.phase === 'continue' || this.#timer.phase === 'response') return;
    this.#timer.noteUpload('upload');
    this.request.body?.resume();
  }

  onBodySent(): void {
    this.#timer.noteUpload('response');
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    if (status !== 100) this.handler.onInterim(status, reason, fields);
    else if (this.#timer.phase === 'continue') this.#upload();
  }

  onHead(wire: WireHead): void {
    const lease = this.#lease as Lease<Connection>;
    const firstByteMs = this.context.clock.now() - this.#sentAt;
    if (isIdleClose(wire, firstByteMs, lease, this.plan)) {
      this.#stream?.abort('timed-out');
      const detail = `${this.request.origin.text} closed an idle connection with a 408 as the request went out.`;
      this.onBroken(new Failure('connection_terminated', detail), 'maybe-sent');
      return;
    }
    const bodyStillWanted = this.#timer.phase === 'continue' && wire.status < 300;
    lease.reportLoad(wire.status === 429 || wire.status === 503);
    lease.reportResponse(!wire.closing);
    this.#reach('response-started');
    this.#timer.enter('download');
    this.#head = responseHead(wire, this.request, lease, this.plan.number, firstByteMs);
    this.#clearance?.noteResponse(wire);
    if (bodyStillWanted) this.request.body?.attach(this.#guarded);
    this.handler.onHead(this.#head);
  }

  onData(chunk: Buffer): void {
    noteSpentBytes(chunk.length);
    if (this.#timer.phase === 'download') this.#timer.enter('download');
    this.handler.onData(chunk);
  }

  onEnd(trailers: Fields): void {
    this.#end(undefined);
    this.handler.onEnd(trailers);
  }

  onSwitch(wire: WireHead, socket: Socket): void {
    const { request, context } = this;
    this.#reach('response-started');
    const firstByteMs = context.clock.now() - this.#sentAt;
    this.#head = responseHead(wire, request, this.#lease as Lease<Connection>, this.plan.number, firstByteMs);
    this.#clearance?.noteResponse(wire);
    this.#end(undefined);
    const idleMs = timeoutOf('download', request, context.settings);
    if (idleMs <= MAX_TIMER_MS) socket.setTimeout(idleMs, () => socket.destroy());
    this.handler.onUpgrade(this.#head, socket);
  }

  onBroken(failure: Failure, delivery: Delivery): void {
    const lease = this.#lease as Lease<Connection>;
    const stale = isStale(failure, delivery, lease, this.plan);
    if (stale && wasLost(failure, delivery)) lease.reportStale(true);
    // A close that crossed the request says nothing of the origin's health, and the retry will tell.
    if (isLostExchange(failure, delivery) && !(stale && this.plan.repeatable)) this.#clearance?.noteFailure();
    this.#fail(failure, delivery, stale);
  }

  onDeadline(): void {
    const { request, context } = this;
    const phase = this.#timer.phase as Phase;
    const now = context.clock.now();
    const isTotal = now >= request.state.deadline;
    if (phase === 'continue' && !isTotal) {
      if (this.#lease) noteNoContinue(this.#lease.connection);
      this.#upload();
      return;
    }
    const refusal = this.#clearance?.refusalIfWaiting();
    if (refusal) {
      this.#acquisition.onHeldBack(refusal);
      return;
    }
    if (phase === 'response' && !isTotal && request.options.responseTimeoutMs === undefined)
      this.#lease?.reportStale(false);
    if (phase === 'response' || phase === 'write') this.#lease?.reportLoad(true);
    if (this.#isOriginsTimeout(phase, isTotal, now)) this.#clearance?.noteFailure();
    this.#acquisition.cancel();
    this.#stream?.abort(phase === 'unread' ? 'cancelled' : 'timed-out');
    const delivery = phase === 'lease' ? 'not-sent' : this.#head ? 'response-started' : 'maybe-sent';
    this.#fail(timeoutFailure(phase, isTotal, request, context.settings), delivery, false);
  }

  pause(): void {
    if (this.#timer.phase === 'download') this.#timer.enter('unread');
    this.#stream?.pause();
  }

  resume(): void {
    if (this.#head) this.#timer.enter('download');
    this.#stream?.resume();
  }

  abort(): void {
    this.#stop(undefined);
  }

  abandon(failure: Failure): void {
    // With no stream to abort, nobody knows how much of the request the connection holds.
    const unusable = this.#timer.phase !== 'over' && !this.#stream ? this.#lease : undefined;
    unusable?.discard();
    this.#stop(failure);
  }

  unreadFailure(): Failure | undefined {
    return this.#timer.phase === 'over'
      ? timeoutFailure('unread', false, this.request, this.context.settings)
      : undefined;
  }

  get #clearance(): Clearance | undefined {
    return this.#acquisition.clearance;
  }

  #isOriginsTimeout(phase: Phase, isTotal: boolean, now: number): boolean {
    const clearance = this.#clearance;
    if (!clearance || this.#timer.awaitsUpload) return false;
    if (phase === 'lease' && !this.#acquisition.isDialling) return false;
    const stalledMs = now - this.#timer.since - (phase === 'lease' ? clearance.waitedMs : 0);
    return isConfiguredTimeout(phase, isTotal ? stalledMs : undefined, this.request, this.context.settings);
  }

  #stop(failure: Failure | undefined): void {
    const stream = this.#stream;
    if (this.#timer.phase === 'over') return;
    try {
      this.#end(failure);
    } finally {
      this.#acquisition.cancel();
      stream?.abort('cancelled');
    }
  }

  /** Returns the time. */
  #upload(): number {
    const now = this.#timer.noteUpload('upload');
    this.request.body?.attach(this.#guarded);
    return now;
  }

  #reach(delivery: Delivery): void {
    const isFurther = delivery === 'response-started' || this.#earlierDelivery === 'not-sent';
    this.request.state.delivery = isFurther ? delivery : this.#earlierDelivery;
  }

  #fail(failure: Failure, delivery: Delivery, stale: boolean): void {
    if (this.#timer.phase === 'over') return;
    this.#reach(delivery);
    this.#end(failure);
    this.handler.onAttemptFailed({ failure, delivery, stale });
  }

  #end(failure: Failure | undefined): void {
    this.#timer.end();
    this.#stream = undefined;
    this.#clearance?.release();
    this.request.body?.detach();
    this.#observer.ended(this.#head, failure);
  }
}
