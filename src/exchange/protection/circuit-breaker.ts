import type { Breaker } from '../../config/config.js';
import type { BreakerState } from '../../model/events.js';
import { Failure } from '../../model/failure.js';
import type { Clock } from '../../runtime/clock.js';

const JITTER = 0.2;
/** A trial with a slow upload or no timeout must not keep every other caller out. */
const TRIAL_LAPSES_MS = 60_000;
/** What is asked of those who come while the trial is under way. */
const RETRY_AFTER_TRIAL_MS = 1000;

export interface BreakerHost {
  readonly clock: Clock;
  /** In [0, 1). */
  random(): number;
  changed(state: BreakerState): void;
}

/** One attempt's leave to go. */
export interface Permit {
  /** How often the breaker had opened when it was given. */
  readonly openings: number;
  /** The breaker opened before the attempt was sent. */
  readonly onRevoked: (failure: Failure) => void;
}

type State =
  | { readonly kind: 'closed' }
  | { readonly kind: 'open'; readonly pauseMs: number; readonly until: number }
  | { readonly kind: 'half_open'; readonly pauseMs: number; trial: { permit: Permit; lapsesAt: number } | undefined };

/**
 * Stops the attempts to an origin that keeps failing.
 *
 * 1. `closed`: all go. Enough failures in a row open it, and the attempts that are still waiting are refused.
 * 2. `open`: none goes, for the pause and up to a fifth more, so that the daemons of a cluster do not return together.
 * 3. `half_open`: one trial goes. Its success closes the breaker, and its failure opens it for twice the pause. If it
 *    ends with neither, the next attempt is the trial.
 *
 * The result of an attempt that set out before the breaker last opened is ignored.
 */
export class CircuitBreaker {
  #state: State = { kind: 'closed' };
  #failures = 0;
  #openings = 0;
  /** A head counts as a success at once. If its body is then cut, the run of failures and its pause go on. */
  #endedRun: { by: Permit; failures: number; state: State } | undefined;
  readonly #waiting = new Set<Permit>();

  constructor(
    private readonly origin: string,
    private settings: Breaker,
    private readonly host: BreakerHost,
  ) {}

  get state(): BreakerState {
    return this.#state.kind;
  }

  get isAtRest(): boolean {
    return this.#state.kind === 'closed' && this.#failures === 0 && this.#waiting.size === 0;
  }

  /** How long after `time` an attempt had better come back; 0 if it could go then. */
  retryAfterMs(time: number): number {
    const state = this.#state;
    if (state.kind === 'closed') return 0;
    if (state.kind === 'open') return Math.max(0, state.until - time);
    return state.trial && time < state.trial.lapsesAt ? RETRY_AFTER_TRIAL_MS : 0;
  }

  admit(onRevoked: Permit['onRevoked'], now: number): Permit | Failure {
    if (this.retryAfterMs(now) > 0) return this.#refusal(now);
    const permit = { openings: this.#openings, onRevoked };
    this.#waiting.add(permit);
    if (this.#state.kind !== 'closed') {
      const trial = { permit, lapsesAt: now + TRIAL_LAPSES_MS };
      this.#enter({ kind: 'half_open', pauseMs: this.#state.pauseMs, trial });
    }
    return permit;
  }

  /** Whether the breaker has opened since the permit was given. */
  hasRevoked(permit: Permit): boolean {
    return permit.openings !== this.#openings;
  }

  noteSent(permit: Permit): void {
    this.#waiting.delete(permit);
  }

  noteSuccess(permit: Permit): void {
    if (this.hasRevoked(permit)) return;
    this.#endedRun = this.#failures > 0 ? { by: permit, failures: this.#failures, state: this.#state } : undefined;
    this.#failures = 0;
    if (this.#state.kind !== 'closed') this.#enter({ kind: 'closed' });
  }

  noteFailure(permit: Permit): void {
    this.#waiting.delete(permit);
    if (this.hasRevoked(permit)) return;
    const resumed = this.#endedRun?.by === permit ? this.#endedRun : undefined;
    const state = resumed?.state ?? this.#state;
    this.#failures += 1 + (resumed?.failures ?? 0);
    if (state.kind !== 'closed') this.#open(2 * state.pauseMs);
    else if (this.#failures >= this.settings.failures) this.#open(this.settings.pause);
  }

  /** The attempt is over, with or without a result. */
  release(permit: Permit): void {
    this.#waiting.delete(permit);
    if (this.#endedRun?.by === permit) this.#endedRun = undefined;
    if (this.#state.kind === 'half_open' && this.#state.trial?.permit === permit) this.#state.trial = undefined;
  }

  /** With no `settings` it closes for good. */
  reconfigure(settings: Breaker | undefined): void {
    const state = this.#state;
    this.settings = settings ?? { ...this.settings, failures: Infinity };
    if (!settings) {
      this.#endedRun = undefined;
      this.#enter({ kind: 'closed' });
    } else if (state.kind === 'open')
      this.#state = { ...state, until: Math.min(state.until, this.host.clock.now() + settings.maxPause) };
  }

  #open(wantedMs: number): void {
    const { pause, maxPause } = this.settings;
    const now = this.host.clock.now();
    const pauseMs = Math.min(maxPause, Math.max(pause, wantedMs));
    const until = now + Math.min(maxPause, pauseMs * (1 + JITTER * this.host.random()));
    const waiting = [...this.#waiting];
    this.#waiting.clear();
    this.#openings++;
    this.#enter({ kind: 'open', pauseMs, until });
    for (const permit of waiting) permit.onRevoked(this.#refusal(now));
  }

  #enter(state: State): void {
    const isChange = state.kind !== this.#state.kind;
    this.#state = state;
    if (isChange) this.host.changed(state.kind);
  }

  #refusal(now: number): Failure {
    const run = this.#failures === 1 ? 'The last attempt' : `The last ${this.#failures} attempts`;
    const detail = `${run} to reach ${this.origin} failed, so its breaker holds requests back. Try again later.`;
    return new Failure('destination_unavailable', detail, 503, this.retryAfterMs(now));
  }
}
