import { inForce, longest, type Observation, slackOf } from './observation.js';

/** Closes this near in time are one event. */
const TOGETHER_MS = 250;
const CLOSES_KEPT = 8;
const CLOSES_TO_OUTRANK_SURVIVAL = 4;
const MAX_SURVIVALS_PER_CLOSE = 3;
const TRIALS_TO_DISPROVE_CONTESTED = 3;
const RETIREMENTS_PER_TRIAL = 20;

interface IdleClose extends Observation {
  /** It came with the close of a connection of another age, as in a restart. */
  isRestart: boolean;
  /** How many connections have been idle for longer since. */
  survivals: number;
}

interface Lesson extends Observation {
  /** How many more connections must outlive it before it is dropped. */
  trialsLeft: number;
}

const alike = (a: number, b: number): boolean => Math.abs(a - b) <= slackOf(Math.min(a, b));

/**
 * Learns the age at which an origin closes idle connections of one kind.
 *
 * 1. Two closes at about the same age, at different times, give the timeout away.
 * 2. Closes of different ages that come together are a restart, and teach nothing.
 * 3. A connection that was alive at a greater age outranks such closes, unless there are four and survivors are few.
 * 4. Retiring early hides the evidence, so the first connection that a lesson retires is left open as a trial, and
 *    then one in twenty. One that outlives the lesson disproves it. A lesson from rule 3 takes three.
 */
export class CloseTimeout {
  #lesson: Lesson | undefined;
  #survived: Observation | undefined;
  readonly #closes: IdleClose[] = [];
  #lastChange: { by: IdleClose; replaced: Lesson | undefined } | undefined;
  #retirementsToTrial = 0;

  learnedMs(now: number): number | undefined {
    return inForce(this.#lesson, now);
  }

  hasOutlived(ms: number, now: number): boolean {
    return (inForce(this.#survived, now) ?? 0) > ms + slackOf(ms);
  }

  inherit(ms: number, now: number): void {
    this.#lesson ??= { ms, at: now, trialsLeft: 1 };
  }

  noteAlive(idleMs: number, now: number): void {
    if (idleMs <= TOGETHER_MS) return;
    this.#survived = longest(this.#survived, idleMs, now);
    for (const close of this.#closes) if (idleMs >= close.ms) close.survivals++;
    const lesson = this.#lesson;
    if (!lesson || idleMs <= lesson.ms + slackOf(lesson.ms)) return;
    this.#retirementsToTrial = 0;
    if (--lesson.trialsLeft === 0) this.#lesson = undefined;
  }

  noteClose(idleMs: number, now: number): void {
    const close: IdleClose = { ms: idleMs, at: now, isRestart: false, survivals: 0 };
    const companions = this.#closes.filter(({ at }) => now - at <= TOGETHER_MS);
    if (companions.some((other) => other.isRestart || !alike(other.ms, idleMs))) {
      for (const each of companions) this.#markAsRestart(each);
    }
    // Connections opened together time out together, which is one close.
    if (companions.length > 0 || idleMs <= TOGETHER_MS) return;
    if (this.#closes.push(close) > CLOSES_KEPT) this.#closes.shift();
    const lesson = this.#lessonFrom(close, now);
    if (!lesson) return;
    const known = this.learnedMs(now);
    // In a fleet with mixed timeouts, only the shortest is safe.
    if (known !== undefined && lesson.ms > known && !alike(known, lesson.ms)) return;
    if (known === undefined || !alike(known, lesson.ms)) this.#retirementsToTrial = 0;
    this.#lastChange = { by: close, replaced: this.#lesson };
    this.#lesson = lesson;
  }

  /** Counts a retirement, and says whether that connection is to be left open as a trial. */
  takeTrial(): boolean {
    if (this.#retirementsToTrial-- > 0) return false;
    this.#retirementsToTrial = RETIREMENTS_PER_TRIAL - 1;
    return true;
  }

  #lessonFrom(close: IdleClose, now: number): Lesson | undefined {
    const similar = this.#closes.filter(
      (other) => !other.isRestart && alike(inForce(other, now) ?? -Infinity, close.ms),
    );
    const isContested = (inForce(this.#survived, now) ?? 0) >= close.ms;
    const evidence = similar.slice(isContested ? -CLOSES_TO_OUTRANK_SURVIVAL : -2);
    const [first] = evidence;
    if (!first || evidence.length < (isContested ? CLOSES_TO_OUTRANK_SURVIVAL : 2)) return undefined;
    if (first.survivals > (isContested ? MAX_SURVIVALS_PER_CLOSE * evidence.length : 0)) return undefined;
    const trialsLeft = first.survivals > 0 ? TRIALS_TO_DISPROVE_CONTESTED : 1;
    return { ms: Math.min(...evidence.map(({ ms }) => ms)), at: now, trialsLeft };
  }

  #markAsRestart(close: IdleClose): void {
    close.isRestart = true;
    if (this.#lastChange?.by === close) this.#lesson = this.#lastChange.replaced;
  }
}
