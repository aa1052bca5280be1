import { Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import { parseRetryAfter } from '../../model/response.js';
import type { CircuitBreaker, Permit } from './circuit-breaker.js';
import type { Protection } from './protections.js';
import type { RateLimiter } from './rate-limiter.js';
import { Turn, type TurnListener } from './turn.js';

export interface ClearanceListener {
  /** What was last asked for is granted. */
  advance(): void;
  onTurnRevoked(): void;
  onHeldBack(refusal: Failure): void;
}

/** Whether an attempt that sets out at `time` is sure to be refused. */
export function wouldHoldBack({ breaker, limiter }: Protection, caller: string, time: number, giveUpAt: number) {
  return (breaker?.retryAfterMs(time) ?? 0) > 0 || (limiter?.turnAt(caller, time) ?? time) > giveUpAt;
}

/** One attempt's dealings with its origin's breaker and rate limiter, either of which may be off. */
export class Clearance implements TurnListener {
  readonly #breaker: CircuitBreaker | undefined;
  readonly #limiter: RateLimiter | undefined;
  #permit: Permit | undefined;
  #turn: Turn | undefined;
  #hasFailed = false;

  constructor(
    { breaker, limiter }: Protection,
    private readonly caller: string,
    private readonly listener: ClearanceListener,
  ) {
    this.#breaker = breaker;
    this.#limiter = limiter;
  }

  get waitedMs(): number {
    return this.#turn?.waitedMs ?? 0;
  }

  /** The breaker has just opened, and is about to say so. */
  get isRevoked(): boolean {
    return this.#permit !== undefined && this.#breaker?.hasRevoked(this.#permit) === true;
  }

  /** Asks for leave to get a connection. */
  request(now: number, giveUpAt: number): void {
    const permit = this.#breaker?.admit((refusal) => this.listener.onHeldBack(refusal), now);
    if (permit instanceof Failure) {
      this.listener.onHeldBack(permit);
      return;
    }
    this.#permit = permit;
    if (this.#limiter) {
      this.#turn = new Turn(this.#limiter, this.caller, giveUpAt, this);
      this.#limiter.enqueue(this.#turn, now);
    } else this.listener.advance();
  }

  /** Asks for leave to send. */
  pace(): void {
    if (this.#turn) this.#limiter?.pace(this.#turn);
    else this.listener.advance();
  }

  /** What to tell a caller whose time runs out while the rate limit holds it. */
  refusalIfWaiting(): Failure | undefined {
    const state = this.#turn?.state;
    return state === 'queued' || state === 'pacing' ? this.#limiter?.refusal(this.caller) : undefined;
  }

  noteSent(): void {
    if (this.#permit) this.#breaker?.noteSent(this.#permit);
  }

  noteResponse({ status, fields }: { status: number; fields: Fields }): void {
    if (status >= 502 && status <= 504) this.noteFailure();
    else if (this.#permit) this.#breaker?.noteSuccess(this.#permit);
    const retryAfterMs = status === 429 && parseRetryAfter(firstValue(fields, 'retry-after'), Date.now());
    if (retryAfterMs) this.#limiter?.noteTooManyRequests(retryAfterMs);
  }

  noteFailure(): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    if (this.#permit) this.#breaker?.noteFailure(this.#permit);
  }

  release(): void {
    if (this.#permit) this.#breaker?.release(this.#permit);
    if (this.#turn) this.#limiter?.leave(this.#turn, this.#hasFailed);
  }

  onTurn(): void {
    this.listener.advance();
  }

  onTurnRevoked(): void {
    this.listener.onTurnRevoked();
  }

  onTurnRefused(refusal: Failure): void {
    this.listener.onHeldBack(refusal);
  }
}
