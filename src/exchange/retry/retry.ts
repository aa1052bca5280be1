import type { OriginSettings } from '../../config/config.js';
import { MAX_PIECE_BYTES } from '../../model/body.js';
import type { RetryCause } from '../../model/events.js';
import { firstValue } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import type { Step } from '../../model/step.js';
import type { Clock } from '../../runtime/clock.js';
import type { AttemptHandler, AttemptStep, FailedAttempt } from '../attempt/plan.js';
import { Relay } from '../step/relay.js';
import { RetryBudget } from './budget.js';
import { isIdempotent, retryCause, statusDelayMs } from './rules.js';

/** Where an origin asks for a longer wait, the caller is better served by its answer. */
const MAX_RETRY_AFTER_MS = 30_000;

interface RetryParts {
  readonly settings: OriginSettings['retry'];
  readonly clock: Clock;
  readonly budget: RetryBudget;
  readonly attempt: AttemptStep;
}

class Retrier extends Relay implements AttemptHandler {
  #attempts = 0;
  /** A refused stream's retry is charged only if it fails too: an origin may refuse a whole burst once. */
  #chargeIfFailed = false;

  constructor(
    handler: Handler,
    private readonly request: Request,
    private readonly parts: RetryParts,
  ) {
    super(handler);
  }

  try(fresh: boolean): this {
    const { request } = this;
    const number = ++this.#attempts;
    const isSmall = !request.body || (request.body.length ?? Infinity) <= MAX_PIECE_BYTES;
    const repeatable = isSmall && this.#canRepeat && isIdempotent(request);
    const control = this.parts.attempt(request, this, { number, fresh, repeatable });
    if (number === this.#attempts) this.upstream = control;
    return this;
  }

  onAttemptFailed(facts: FailedAttempt): void {
    const cause = this.#canRepeat && retryCause(facts, isIdempotent(this.request));
    if (this.#chargeIfFailed) this.parts.budget.spend(this.parts.clock.now());
    this.#chargeIfFailed = facts.declined && !facts.stale;
    if (cause && this.#approve(cause, this.#chargeIfFailed)) this.try(true);
    else this.handler.onFailure(facts.failure);
  }

  override onHead(head: ResponseHead): void {
    const { request, parts } = this;
    if (parts.settings.onStatus.includes(head.status) && this.#canRepeat && isIdempotent(request)) {
      const delayMs = statusDelayMs(firstValue(head.fields, 'retry-after'), this.#attempts, Date.now(), Math.random());
      const inTime =
        delayMs <= MAX_RETRY_AFTER_MS &&
        parts.clock.now() + delayMs + head.connection.firstByteMs < request.state.deadline;
      if (inTime && this.#approve('status')) {
        this.discardResponse(() => this.try(false), delayMs);
        return;
      }
    }
    this.handler.onHead(head);
  }

  get #canRepeat(): boolean {
    const { options, body } = this.request;
    return this.#attempts < (options.attempts ?? this.parts.settings.attempts) && (body?.replayable ?? true);
  }

  #approve(cause: RetryCause, chargeIfFailed = false): boolean {
    const { budget, clock } = this.parts;
    if (cause !== 'stale' && !(chargeIfFailed ? budget.allows(clock.now()) : budget.spend(clock.now()))) return false;
    this.request.state.observer.retried(this.request.origin, cause);
    return true;
  }
}

export function retryStep(settings: OriginSettings['retry'], clock: Clock, attempt: AttemptStep): Step {
  const parts = { settings, clock, attempt, budget: new RetryBudget() };
  return (request, handler) => {
    parts.budget.noteRequest(clock.now());
    return new Retrier(handler, request, parts).try(false);
  };
}
