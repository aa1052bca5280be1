import { Failure } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import type { Lease, LeaseRequest, PendingLease } from '../../pool/ports/lease.js';
import type { LaneSpec } from '../../pool/ports/target.js';
import type { Connection } from '../../transport/wire/connection.js';
import { Clearance, type ClearanceListener } from '../protection/clearance.js';
import type { AttemptContext, AttemptPlan, CurrentOrigin } from './plan.js';

export interface AcquisitionListener {
  onAcquired(lease: Lease<Connection>): void;
  onRefused(failure: Failure): void;
  onHeldBack(refusal: Failure): void;
}

/**
 * Gets an attempt a connection, and leave to use it. These are its steps, each of which may have to wait:
 *
 * 1. `turn`: the breaker's permit and the rate limit's turn.
 * 2. `lease`: a connection from the pool.
 * 3. `pace`: the rate limit's leave to send.
 * 4. `send`: the lease goes to the attempt.
 *
 * Where a reload has come in between, the request is judged by the new access rules before its next step.
 */
export class Acquisition implements LeaseRequest<Connection>, ClearanceListener {
  target: CurrentOrigin;
  readonly lane: LaneSpec;
  readonly caller: string;
  readonly connectTimeoutMs: number;
  readonly fresh: boolean;
  readonly repeatable: boolean;
  /** Only where the origin has a rate limit or a breaker. */
  readonly clearance: Clearance | undefined;
  #next: 'turn' | 'lease' | 'pace' | 'send' | 'nothing';
  #judgedBy: number;
  #pendingLease: PendingLease | undefined;
  #lease: Lease<Connection> | undefined;

  constructor(
    private readonly context: AttemptContext,
    private readonly request: Request,
    plan: AttemptPlan,
    private readonly listener: AcquisitionListener,
  ) {
    const { options, state } = request;
    this.target = context.current();
    this.lane = this.target.laneFor(request, plan);
    this.caller = request.caller.name;
    this.connectTimeoutMs = options.connectTimeoutMs ?? context.settings.timeouts.connect;
    this.fresh = plan.fresh;
    this.repeatable = plan.repeatable;
    this.#judgedBy = state.accessVersion;
    const protection = this.target.protection();
    this.clearance = protection && new Clearance(protection, this.caller, this);
    this.#next = protection ? 'turn' : 'lease';
  }

  /** The waits for a turn and for a slot share the lease timeout. */
  get leaseTimeoutMs(): number {
    const timeoutMs = this.request.options.leaseTimeoutMs ?? this.context.settings.timeouts.lease;
    return this.clearance ? Math.max(0, timeoutMs - Math.floor(this.clearance.waitedMs)) : timeoutMs;
  }

  get isDialling(): boolean {
    return this.#pendingLease?.isDialling ?? false;
  }

  advance(): void {
    try {
      if (this.#next === 'nothing' || this.clearance?.isRevoked) return;
      if (this.#judgedBy === this.context.access.version) this.#takeStep();
      else this.#judge();
    } catch (error) {
      this.request.state.exceptions.onException(error);
    }
  }

  onLease(lease: Lease<Connection>): void {
    this.#lease = lease;
    // A cancel from within `acquire` had no ticket to withdraw.
    if (this.#next === 'nothing') this.#releaseLease();
    else this.advance();
  }

  onRefused(failure: Failure): void {
    this.#refuse(failure, this.listener.onRefused);
  }

  onHeldBack(refusal: Failure): void {
    this.#refuse(refusal, this.listener.onHeldBack);
  }

  onTurnRevoked(): void {
    this.#next = 'lease';
    this.#releaseLease();
  }

  cancel(): void {
    if (this.#next === 'nothing') return;
    this.#next = 'nothing';
    this.#pendingLease?.cancel();
    this.#releaseLease();
  }

  #takeStep(): void {
    const { clearance, context } = this;
    switch (this.#next) {
      case 'turn': {
        const now = context.clock.now();
        this.#next = 'lease';
        clearance?.request(now, Math.min(now + this.leaseTimeoutMs, this.request.state.deadline));
        return;
      }
      case 'lease':
        this.#next = clearance ? 'pace' : 'send';
        this.#pendingLease = context.pool.acquire(this);
        return;
      case 'pace':
        this.#next = 'send';
        clearance?.pace();
        return;
      default:
        this.#next = 'nothing';
        clearance?.noteSent();
        this.listener.onAcquired(this.#lease as Lease<Connection>);
    }
  }

  #judge(): void {
    const { context, request } = this;
    const step = this.#next;
    this.#judgedBy = context.access.version;
    this.target = context.current();
    const proceed = (refusal: Failure | undefined): void => {
      if (refusal instanceof Failure) this.onRefused(refusal);
      else if (this.#next === step) this.advance();
    };
    const verdict = context.access.judge(request);
    if (verdict instanceof Promise) verdict.then(proceed, (error) => request.state.exceptions.onException(error));
    else proceed(verdict);
  }

  #refuse(failure: Failure, tell: (failure: Failure) => void): void {
    if (this.#next === 'nothing') return;
    try {
      this.cancel();
      tell.call(this.listener, failure);
    } catch (error) {
      this.request.state.exceptions.onException(error);
    }
  }

  #releaseLease(): void {
    const lease = this.#lease;
    this.#lease = undefined;
    lease?.release('unanswered');
  }
}
