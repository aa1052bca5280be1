import type { Socket } from 'node:net';
import type { WireHead } from '../../codec/message.js';
import type { BodySink } from '../../model/body.js';
import type { AttemptObserver } from '../../model/events.js';
import { type Delivery, Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { Control, ResponseHead } from '../../model/response.js';
import type { Lease, LeaseRequest, PendingLease } from '../../pool/ports/lease.js';
import type { LaneSpec, Target } from '../../pool/ports/target.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { Deadline } from '../../runtime/deadline.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import { noteSpentBytes } from '../../runtime/spent-buffers.js';
import type { Connection, WireListener, WireStream } from '../../transport/wire/connection.js';
import { awaitsContinue, longestWaitForContinueMs, noteNoContinue } from './expect.js';
import type { AttemptContext, AttemptHandler, AttemptPlan } from './plan.js';
import { responseHead } from './report.js';
import { type Phase, timeoutFailure, timeoutOf } from './timeouts.js';
import { wireRequest } from './wire-request.js';

/** An idle-close 408 was on its way before the request left, so it arrives sooner than this. */
const CROSSING_408_MS = 1000;

/** One try at a request: lease a connection, send, and watch the timeouts. It reports facts and decides on no retry. */
export class Attempt implements LeaseRequest<Connection>, WireListener, BodySink, Control {
  readonly target: Target<Connection>;
  readonly caller: string;
  readonly leaseTimeoutMs: number;
  readonly connectTimeoutMs: number;
  readonly fresh: boolean;
  readonly repeatable: boolean;
  readonly #observer: AttemptObserver;
  readonly #deadline: Deadline;
  readonly #earlierDelivery: Delivery;
  #phase: Phase | 'over' = 'lease';
  #pendingLease: PendingLease | undefined;
  #lease: Lease<Connection> | undefined;
  #stream: WireStream | undefined;
  #head: ResponseHead | undefined;
  #sentAt = 0;

  constructor(
    private readonly context: AttemptContext,
    readonly lane: LaneSpec,
    private readonly request: Request,
    private readonly plan: AttemptPlan,
    private readonly handler: AttemptHandler,
  ) {
    const { options, state } = request;
    this.target = context.target();
    this.caller = request.caller.name;
    this.leaseTimeoutMs = options.leaseTimeoutMs ?? context.settings.timeouts.lease;
    this.connectTimeoutMs = options.connectTimeoutMs ?? context.settings.timeouts.connect;
    this.fresh = plan.fresh;
    this.repeatable = plan.repeatable;
    this.#earlierDelivery = state.delivery;
    this.#observer = state.observer.attemptStarted(request);
    this.#deadline = new Deadline(context.clock, this);
  }

  start(): this {
    keepShapeOf(this);
    const { deadline } = this.request.state;
    if (deadline !== Infinity && this.#enter('lease') >= deadline) this.onDeadline();
    else this.#pendingLease = this.context.pool.acquire(this);
    return this;
  }

  onLease(lease: Lease<Connection>): void {
    const { request, context } = this;
    const { connection, warm, waitedMs, savedMs } = lease;
    this.#lease = lease;
    this.#observer.leased({ dial: connection.dial, warm, waitedMs, handshakeSavedMs: savedMs });
    const fields = context.settings.propagateTrace ? this.#observer.propagate(request.fields) : request.fields;
    const stream = connection.open(wireRequest(request, fields), this, lease);
    if (stream instanceof Failure) {
      this.#fail(stream, 'not-sent', stream.type === 'connection_terminated');
      return;
    }
    this.#stream = stream;
    this.#reach(request.method === 'CONNECT' ? 'not-sent' : 'maybe-sent');
    if (!request.body) this.#sentAt = this.#enter('response');
    else if (!awaitsContinue(request)) this.#sentAt = this.#upload();
    else this.#sentAt = this.#enter('continue', longestWaitForContinueMs(connection));
  }

  onRefused(failure: Failure): void {
    this.#fail(failure, 'not-sent', false);
  }

  onBodyData(chunk: Buffer): boolean {
    noteSpentBytes(chunk.length);
    const wantsMore = this.#stream?.write(chunk) ?? false;
    this.#progress(wantsMore ? 'upload' : 'write');
    return wantsMore;
  }

  onBodyEnd(trailers: Fields): void {
    this.#progress('write');
    this.#stream?.end(trailers);
  }

  onDrain(): void {
    if (this.#phase === 'continue' || this.#phase === 'response') return;
    this.#progress('upload');
    this.request.body?.resume();
  }

  onBodySent(): void {
    this.#progress('response');
  }

  onInterim(status: number, reason: string, fields: Fields): void {
    if (status !== 100) this.handler.onInterim(status, reason, fields);
    else if (this.#phase === 'continue') this.#upload();
  }

  onHead(wire: WireHead): void {
    const lease = this.#lease as Lease<Connection>;
    const firstByteMs = this.context.clock.now() - this.#sentAt;
    if (wire.status === 408 && wire.closing && lease.warm && !this.fresh && firstByteMs < CROSSING_408_MS) {
      this.#stream?.abort('timed-out');
      const detail = `${this.request.origin.text} closed an idle connection with a 408 as the request went out.`;
      this.onBroken(new Failure('connection_terminated', detail), 'maybe-sent');
      return;
    }
    const bodyStillWanted = this.#phase === 'continue' && wire.status < 300;
    lease.reportLoad(wire.status === 429 || wire.status === 503);
    this.#reach('response-started');
    this.#enter('download');
    this.#head = responseHead(wire, this.request, lease, this.plan.number, firstByteMs);
    if (bodyStillWanted) this.request.body?.attach(this);
    this.handler.onHead(this.#head);
  }

  onData(chunk: Buffer): void {
    noteSpentBytes(chunk.length);
    this.#enter('download');
    this.handler.onData(chunk);
  }

  onEnd(trailers: Fields): void {
    this.#end(undefined);
    this.handler.onEnd(trailers);
  }

  onSwitch(wire: WireHead, socket: Socket): void {
    const { request, context } = this;
    this.#reach('response-started');
    this.#head = responseHead(
      wire,
      request,
      this.#lease as Lease<Connection>,
      this.plan.number,
      context.clock.now() - this.#sentAt,
    );
    this.#end(undefined);
    const idleMs = timeoutOf('download', request, context.settings);
    if (idleMs <= MAX_TIMER_MS) socket.setTimeout(idleMs, () => socket.destroy());
    this.handler.onUpgrade(this.#head, socket);
  }

  onBroken(failure: Failure, delivery: Delivery): void {
    const lease = this.#lease as Lease<Connection>;
    const wasLost = failure.type === 'connection_terminated' && delivery === 'maybe-sent';
    const wasPooled = lease.warm && !this.fresh;
    const { shared, isLeaving } = lease.connection;
    const stale = wasLost ? wasPooled : delivery === 'not-sent' && isLeaving && (shared || wasPooled);
    if (wasLost && stale) lease.reportStale(true);
    this.#fail(failure, delivery, stale);
  }

  onDeadline(): void {
    const { request, context } = this;
    const phase = this.#phase as Phase;
    const isTotal = context.clock.now() >= request.state.deadline;
    if (phase === 'continue' && !isTotal) {
      if (this.#lease) noteNoContinue(this.#lease.connection);
      this.#upload();
      return;
    }
    const isOriginsTimeout = !isTotal && request.options.responseTimeoutMs === undefined;
    if (phase === 'response' && isOriginsTimeout) this.#lease?.reportStale(false);
    if (phase === 'response' || phase === 'write') this.#lease?.reportLoad(true);
    this.#pendingLease?.cancel();
    this.#stream?.abort('timed-out');
    const delivery = phase === 'lease' ? 'not-sent' : this.#head ? 'response-started' : 'maybe-sent';
    this.#fail(timeoutFailure(phase, isTotal, request, context.settings), delivery, false);
  }

  pause(): void {
    this.#stream?.pause();
  }

  resume(): void {
    if (this.#phase === 'download') this.#enter('download');
    this.#stream?.resume();
  }

  abort(): void {
    const stream = this.#stream;
    if (this.#phase === 'over') return;
    this.#end(undefined);
    this.#pendingLease?.cancel();
    stream?.abort('cancelled');
  }

  /** Each returns the time. */
  #upload(): number {
    const now = this.#enter('upload');
    this.request.body?.attach(this);
    return now;
  }

  #enter(phase: Phase, atMostMs = Infinity): number {
    const now = this.context.clock.now();
    if (this.#phase === 'over') return now;
    this.#phase = phase;
    const timeoutMs = Math.min(atMostMs, timeoutOf(phase, this.request, this.context.settings));
    this.#deadline.set(Math.min(now + timeoutMs, this.request.state.deadline), now);
    return now;
  }

  /** Once the response has begun, progress in either body counts for both. */
  #progress(phase: Phase): void {
    this.#enter(this.#head ? 'download' : phase);
  }

  #reach(delivery: Delivery): void {
    const isFurther = delivery === 'response-started' || this.#earlierDelivery === 'not-sent';
    this.request.state.delivery = isFurther ? delivery : this.#earlierDelivery;
  }

  #fail(failure: Failure, delivery: Delivery, stale: boolean): void {
    if (this.#phase === 'over') return;
    this.#reach(delivery);
    this.#end(failure);
    this.handler.onAttemptFailed({
      failure,
      delivery,
      stale,
      declined: delivery === 'not-sent' && this.#lease?.connection.shared === true,
    });
  }

  #end(failure: Failure | undefined): void {
    this.#phase = 'over';
    this.#stream = undefined;
    this.#deadline.clear();
    this.request.body?.detach();
    this.#observer.ended(this.#head, failure);
  }
}
