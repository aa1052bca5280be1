import { inForce, longest, type Observation, slackOf } from './observation.js';

/** No middlebox forgets a flow sooner than this, so silence at a lower age is the origin's own. */
const MIN_DROP_MS = 1000;
const MIN_LESSON_MS = 600_000;
const MAX_LESSON_MS = 6 * 3_600_000;
const LOSSES_TO_OUTRANK_ANSWER = 3;
const WEIGHT_OF_A_LESSON = 6;

/**
 * A caller that gives up may only be impatient, so that counts for less. No trial can disprove one of these lessons,
 * so each lasts for a multiple of its own age, which bounds the dials that a false one costs.
 */
const LOSSES = {
  timeout: { weight: 3, lasts: 600 },
  abandoned: { weight: 2, lasts: 100 },
  reset: { weight: 2, lasts: 600 },
} as const;

export type Loss = keyof typeof LOSSES;

type Evidence = Observation & { readonly weight: number; readonly lasts: number };

const held = (evidence: Evidence | undefined, now: number): number | undefined =>
  evidence && inForce(evidence, now, Math.min(MAX_LESSON_MS, Math.max(MIN_LESSON_MS, evidence.lasts * evidence.ms)));

/**
 * Learns how long the path to an origin keeps an idle flow. A middlebox that forgets one sends no close.
 *
 * 1. Silence on a connection that had been idle long raises a suspicion. Until a request is next answered, connections
 *    are retired at half that age, so that the next request gets a young one.
 * 2. An answer then confirms the suspicion, and silence on a young connection clears it.
 * 3. Two confirmed timeouts make a lesson, as do three lesser losses. Each further loss lowers or renews it.
 * 4. An answer at a greater age outranks a loss, unless three come in a row.
 * 5. A close after a request was written may be that request's own doing, so it is a loss only if a retry is answered.
 */
export class SilentDrops {
  #answered: Observation | undefined;
  #lesson: Evidence | undefined;
  #suspicion: Evidence | undefined;
  #confirmed: Evidence | undefined;
  #outranked = { ms: 0, losses: 0 };
  #reset: Observation | undefined;

  /** The longest that a connection was idle and then got an answer. */
  answeredAfterMs(now: number): number | undefined {
    return inForce(this.#answered, now);
  }

  droppedAfterMs(now: number): number | undefined {
    return held(this.#lesson, now);
  }

  /** Whether the path has been seen to keep a flow for about this long. */
  hasSurvived(idleMs: number, now: number): boolean {
    const known = this.answeredAfterMs(now);
    return known !== undefined && !this.#suspicion && this.#outranked.losses === 0 && idleMs <= known + slackOf(known);
  }

  safeIdleMs(now: number): number {
    if (!this.#lesson && !this.#suspicion) return Infinity;
    const droppedMs = Math.min(this.droppedAfterMs(now) ?? Infinity, inForce(this.#suspicion, now) ?? Infinity);
    const answeredMs = this.answeredAfterMs(now) ?? 0;
    return Math.max(droppedMs / 2, answeredMs < droppedMs ? answeredMs : 0);
  }

  inherit(answeredAfterMs: number | null, droppedAfterMs: number | null, now: number): void {
    if (answeredAfterMs !== null) this.#answered ??= { ms: answeredAfterMs, at: now };
    if (droppedAfterMs !== null) this.#lesson ??= { ms: droppedAfterMs, at: now, ...LOSSES.abandoned };
  }

  noteAnswer(idleMs: number, now: number): void {
    if (this.#suspicion) this.#confirm(this.#suspicion, now);
    if (idleMs < MIN_DROP_MS / 4) return;
    this.#answered = longest(this.#answered, idleMs, now);
    if (idleMs >= this.#outranked.ms - slackOf(idleMs)) this.#outranked = { ms: 0, losses: 0 };
    if (this.#confirmed && idleMs >= this.#confirmed.ms) this.#confirmed = undefined;
    if (this.#lesson && idleMs >= this.#lesson.ms) this.#lesson = undefined;
  }

  noteReset(idleMs: number, now: number): void {
    this.#reset = { ms: idleMs, at: now };
  }

  /** A retry got its answer on a new connection. It speaks for a reset that came after `since`. */
  noteRetryAnswered(since: number, now: number): void {
    if (this.#reset && this.#reset.at >= since) this.noteLoss('reset', this.#reset.ms, now);
    this.#reset = undefined;
  }

  noteLoss(loss: Loss, idleMs: number, now: number): void {
    if (idleMs < MIN_DROP_MS) {
      this.#suspicion = undefined;
      return;
    }
    if (idleMs <= (this.answeredAfterMs(now) ?? 0)) {
      this.#outranked = { ms: idleMs, losses: this.#outranked.losses + 1 };
      if (this.#outranked.losses < LOSSES_TO_OUTRANK_ANSWER) return;
      this.#answered = undefined;
    }
    const earlierMs = this.#suspicion?.ms ?? inForce(this.#confirmed, now, MAX_LESSON_MS) ?? Infinity;
    this.#suspicion = { ms: Math.min(idleMs, earlierMs), at: now, ...LOSSES[loss] };
  }

  #confirm(suspicion: Evidence, now: number): void {
    const earlier = inForce(this.#confirmed, now, MAX_LESSON_MS) === undefined ? undefined : this.#confirmed;
    const ms = Math.min(suspicion.ms, earlier?.ms ?? Infinity);
    const weight = suspicion.weight + (earlier?.weight ?? 0);
    this.#suspicion = undefined;
    this.#confirmed = { ms, at: now, weight, lasts: Math.max(suspicion.lasts, earlier?.lasts ?? 0) };
    if (weight >= WEIGHT_OF_A_LESSON) this.#lesson = this.#confirmed;
  }
}
