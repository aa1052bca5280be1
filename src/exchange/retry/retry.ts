import type { OriginSettings } from '../../config/config.js';
import { MAX_PIECE_BYTES } from '../../model/body.js';
import type { RetryCause } from '../../model/events.js';
import type { Failure } from '../../model/failure.js';
import { firstValue } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import type { Step } from '../../model/step.js';
import type { Clock } from '../../runtime/clock.js';
import { Http1Required, Unprocessed } from '../../transport/wire/declined.js';
import type { AttemptHandler, AttemptStep, FailedAttempt } from '../attempt/plan.js';
import { Relay } from '../step/relay.js';
import { RetryBudget } from './budget.js';
import { RefusalHistory, Resends } from './resends.js';
import { isIdempotent, retryCause, statusDelayMs } from './rules.js';

/** Where an origin asks for a longer wait, the caller is better served by its answer. */
const MAX_RETRY_AFTER_MS = 30_000;

export interface RetryContext {
  readonly settings: OriginSettings;
  readonly clock: Clock;
  readonly attempt: AttemptStep;
  /** Whether the breaker or the rate limit is sure to refuse an attempt that sets out at this time. */
  wouldHoldBack(request: Request, time: number): boolean;
  /** Has the origin's later requests go over HTTP/1.1. */
  downgrade(): void;
}

/** What an origin's requests share. */
interface History {
  readonly budget: RetryBudget;
  readonly refusals: RefusalHistory;
}

/**
 * Sends a request again, where its body can be replayed:
 *
 * 1. Over HTTP/1.1, once, where HTTP/2 turned it away.
 * 2. As `Resends` says, where an HTTP/2 origin did not process it.
 * 3. As the retry table and `retry.onStatus` say. Only these use up attempts and the origin's retry budget.
 *
 * Where the rate limit or the breaker holds a retry back, the caller gets the failure that led to it.
 */
class Retrier extends Relay implements AttemptHandler {
  #sends = 0;
  #freeSends = 0;
  #needsHttp1 = false;
  #resends: Resends | undefined;
  #lastFailure: Failure | undefined;

  constructor(
    handler: Handler,
    private readonly request: Request,
    private readonly context: RetryContext,
    private readonly history: History,
  ) {
    super(handler);
  }

  try(fresh: boolean): this {
    const { request } = this;
    const number = ++this.#sends;
    const isSmall = !request.body || (request.body.length ?? Infinity) <= MAX_PIECE_BYTES;
    const repeatable = isSmall && this.#canRepeat && isIdempotent(request);
    const control = this.context.attempt(request, this, { number, fresh, repeatable, needsHttp1: this.#needsHttp1 });
    if (number === this.#sends && !this.isWaiting) this.upstream = control;
    return this;
  }

  onAttemptFailed(facts: FailedAttempt): void {
    const { failure } = facts;
    let goesAgain: boolean;
    if (failure instanceof Http1Required) goesAgain = this.#fallBack(failure, facts);
    else if (failure instanceof Unprocessed) goesAgain = this.#resend(facts);
    else goesAgain = this.#retry(facts);
    if (!goesAgain) this.handler.onFailure(failure);
  }

  onHeldBack(refusal: Failure): void {
    this.handler.onFailure(this.#lastFailure ?? refusal);
  }

  override onHead(head: ResponseHead): void {
    const { request, context } = this;
    this.history.refusals.noteAnswer();
    if (context.settings.retry.onStatus.includes(head.status) && this.#canRepeat && isIdempotent(request)) {
      const retryAfter = firstValue(head.fields, 'retry-after');
      const delayMs = statusDelayMs(retryAfter, this.#sends - this.#freeSends, Date.now(), Math.random());
      const dueAt = context.clock.now() + delayMs;
      const inTime = delayMs <= MAX_RETRY_AFTER_MS && dueAt + head.connection.firstByteMs < request.state.deadline;
      if (inTime && !context.wouldHoldBack(request, dueAt) && this.#approve('status')) {
        this.#lastFailure = undefined;
        this.discardResponse(request, () => this.try(false), delayMs);
        return;
      }
    }
    this.handler.onHead(head);
  }

  get #isReplayable(): boolean {
    return this.request.body?.replayable ?? true;
  }

  get #canRepeat(): boolean {
    const attempts = this.request.options.attempts ?? this.context.settings.retry.attempts;
    return this.#sends - this.#freeSends < attempts && this.#isReplayable;
  }

  #fallBack({ scope }: Http1Required, { delivery }: FailedAttempt): boolean {
    const { request, context } = this;
    if (context.settings.protocol !== 'auto' || this.#needsHttp1) return false;
    if (scope === 'origin') context.downgrade();
    if (!this.#isReplayable || (delivery !== 'not-sent' && !isIdempotent(request))) return false;
    this.#needsHttp1 = true;
    this.#freeSends++;
    this.try(false);
    return true;
  }

  #resend({ stale }: FailedAttempt): boolean {
    const { request, history } = this;
    const now = this.context.clock.now();
    // Another connection may reach another server, but one for every try would be a storm of dials.
    const fresh = !stale && !this.#resends;
    const { deadline, observer } = request.state;
    this.#resends ??= new Resends(history.refusals, deadline, now);
    const delayMs = this.#isReplayable ? this.#resends.delayMs(now, stale, Math.random()) : undefined;
    if (delayMs === undefined) return false;
    this.#freeSends++;
    observer.retried(request.origin, stale ? 'stale' : 'not_sent');
    this.later(request, () => this.try(fresh), delayMs);
    return true;
  }

  #retry(facts: FailedAttempt): boolean {
    const { request, context } = this;
    const cause = this.#canRepeat && retryCause(facts, isIdempotent(request));
    if (!cause || context.wouldHoldBack(request, context.clock.now()) || !this.#approve(cause)) return false;
    this.#lastFailure = facts.failure;
    this.try(true);
    return true;
  }

  #approve(cause: RetryCause): boolean {
    if (cause !== 'stale' && !this.history.budget.spend(this.context.clock.now())) return false;
    this.request.state.observer.retried(this.request.origin, cause);
    return true;
  }
}

export function retryStep(context: RetryContext): Step {
  const history = { budget: new RetryBudget(), refusals: new RefusalHistory() };
  return (request, handler) => {
    history.budget.noteRequest(context.clock.now());
    return new Retrier(handler, request, context, history).try(false);
  };
}
