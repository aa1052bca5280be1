import type { RateLimit } from '../../config/config.js';
import type { Failure } from '../../model/failure.js';
import type { Clock } from '../../runtime/clock.js';
import { Deadline } from '../../runtime/deadline.js';
import type { FairQueue } from '../../runtime/fair-queue.js';
import { type RefusalCause, rateRefusal } from './rate-refusal.js';
import { TokenBucket } from './token-bucket.js';
import { type Turn, TurnQueue } from './turn.js';

/** A timer that is this late is made up for, or no rate near a thousand a second could be reached. */
const TIMER_SLACK_MS = 4;
/** One wrong `Retry-After` must not shut an origin off for days. */
const MAX_PAUSE_MS = 3_600_000;
/** A turn may come this long before its send, to overlap a dial. A connection that is held for longer may be closed. */
const MAX_LEAD_MS = 1000;
const INSTANT_MS = 1e-6;

export interface RateLimiterHost {
  readonly clock: Clock;
  /** The queued turns of every origin, and the limit on them. */
  readonly allQueued: FairQueue<Turn>;
  maxQueuedInAll(): number;
  waited(ms: number): void;
}

/**
 * Paces the attempts to one origin.
 *
 * 1. An attempt needs a turn before it asks for a connection. Turns are given at the rate, to callers in rotation.
 * 2. It is refused as soon as it is certain that its turn cannot come in time. A full queue sheds the newest turn of
 *    the longest backlog.
 * 3. Attempts that waited for the same dial would leave together, so a second bucket paces the sends themselves. No
 *    turn is given while an attempt waits there, which keeps that wait no longer than the dial was.
 * 4. An attempt that leaves without having reached the origin gives its turn back.
 * 5. A pause holds every attempt that has not been sent.
 */
export class RateLimiter {
  /** The time that all attempts have waited, counted as each wait ends. */
  waitedMs = 0;
  readonly #turns: TokenBucket;
  readonly #sends: TokenBucket;
  readonly #queue: TurnQueue;
  readonly #pacing = new Set<Turn>();
  readonly #timer: Deadline;
  #granted = 0;
  #pausedUntil = -Infinity;
  #isServing = false;

  constructor(
    private readonly origin: string,
    private settings: RateLimit,
    private maxQueued: number,
    private readonly host: RateLimiterHost,
  ) {
    this.#turns = new TokenBucket(settings);
    this.#sends = new TokenBucket(settings);
    this.#queue = new TurnQueue(host.allQueued);
    this.#timer = new Deadline(host.clock, { onDeadline: () => this.#serve() });
  }

  get waiting(): number {
    return this.#queue.size + this.#pacing.size;
  }

  get isInUse(): boolean {
    return this.#queue.size + this.#granted > 0;
  }

  /** Whether a new limiter would do just what this one does. */
  isAtRest(now: number): boolean {
    return !this.isInUse && this.#pausedUntil <= now && this.#turns.isFull(now) && this.#sends.isFull(now);
  }

  /** The earliest that a new attempt of this caller can have its turn. */
  turnAt(caller: string, now: number): number {
    return this.#turns.tokenAt(this.#noTurnBefore(now), this.#queue.aheadOf(caller));
  }

  /** The turn's listener may be called before this returns. */
  enqueue(turn: Turn, now: number): void {
    const turnAt = this.turnAt(turn.caller, now);
    if (turnAt > turn.giveUpAt) {
      turn.state = 'over';
      turn.listener.onTurnRefused(this.refusal(turn.caller));
      return;
    }
    turn.since = now;
    this.#queue.add(turn, 'back');
    this.#serve();
    if (turn.state !== 'queued') return;
    const surplus = this.#queue.surplus(turn, this.maxQueued, this.host.maxQueuedInAll());
    if (surplus !== turn) turn.waitingSince = now;
    surplus?.limiter.shed(surplus);
  }

  /** The attempt has its connection, and waits for leave to send. */
  pace(turn: Turn): void {
    const now = this.host.clock.now();
    turn.state = 'pacing';
    // It waited for its connection, so no late timer is to be made up for.
    if (now - turn.since > 2 * TIMER_SLACK_MS) turn.since = now;
    this.#pacing.add(turn);
    this.#serve();
    if (this.#pacing.has(turn)) turn.waitingSince = now;
  }

  /** `reachedOrigin` is for an attempt whose dial failed, which the origin may have seen. */
  leave(turn: Turn, reachedOrigin: boolean): void {
    if (turn.state === 'over') return;
    if (turn.state !== 'queued' && !reachedOrigin) this.#turns.giveBack();
    this.#end(turn);
    this.#serve();
  }

  shed(turn: Turn): void {
    this.#refuse(turn, this.#queue.size > this.maxQueued ? 'origin-queue-full' : 'daemon-queue-full');
    this.#serve();
  }

  /** The origin answered 429, and asked for this wait. */
  noteTooManyRequests(retryAfterMs: number): void {
    if (!this.settings.pauseOn429) return;
    this.#pausedUntil = Math.max(this.#pausedUntil, this.host.clock.now() + Math.min(retryAfterMs, MAX_PAUSE_MS));
    this.#serve();
  }

  /** With no `settings` the limit is lifted, and all that wait go on. */
  reconfigure(settings: RateLimit | undefined, maxQueued: number): void {
    this.settings = settings ?? { requests: 1, per: INSTANT_MS, burst: Number.MAX_SAFE_INTEGER, pauseOn429: false };
    this.maxQueued = maxQueued;
    if (!this.settings.pauseOn429) this.#pausedUntil = -Infinity;
    const now = this.host.clock.now();
    this.#turns.reconfigure(this.settings, now);
    this.#sends.reconfigure(this.settings, now);
    // The reload that calls this may not have reached the pool yet.
    if (this.waiting > 0) this.#timer.set(now, now);
  }

  close(): void {
    this.#timer.clear();
  }

  refusal(caller: string, cause: RefusalCause = 'late'): Failure {
    const now = this.host.clock.now();
    const limit = this.#pausedUntil > now ? 'paused' : this.settings;
    return rateRefusal(this.origin, limit, cause, Math.max(1, this.turnAt(caller, now) - now));
  }

  /** A listener may call straight back in, and the loop then sees what it changed. */
  #serve(): void {
    if (this.#isServing) return;
    this.#isServing = true;
    try {
      while (this.#serveOne(this.host.clock.now()));
    } finally {
      this.#isServing = false;
    }
  }

  #serveOne(now: number): boolean {
    if (this.waiting === 0) {
      this.#timer.clear();
      return false;
    }
    const [pacing] = this.#pacing;
    const turnAt = this.#turns.tokenAt(this.#noTurnBefore(now));
    const dueAt = pacing ? this.#sends.tokenAt(now) : turnAt;
    if (pacing && this.#pausedUntil > now) this.#revoke(pacing);
    else if (pacing && dueAt <= now) this.#send(pacing, now);
    else if (dueAt <= now) this.#grant(this.#queue.takeNext() as Turn, now);
    else {
      const expired = this.#queue.expiredBy(Math.max(now, turnAt - INSTANT_MS));
      if (expired) this.#refuse(expired);
      else this.#timer.set(Math.min(dueAt, this.#queue.nextDeadline), now);
      return expired !== undefined;
    }
    return true;
  }

  #noTurnBefore(now: number): number {
    return Math.max(now, this.#pausedUntil, this.#sends.tokenAt(now) - MAX_LEAD_MS);
  }

  #grant(turn: Turn, now: number): void {
    turn.state = 'granted';
    turn.since = this.#turns.tokenAt(Math.max(turn.since, this.#pausedUntil, now - TIMER_SLACK_MS));
    this.#turns.take(turn.since);
    this.#granted++;
    turn.stopWaiting(this.host.clock);
    turn.listener.onTurn();
  }

  #send(turn: Turn, now: number): void {
    this.#sends.take(Math.max(turn.since, now - TIMER_SLACK_MS));
    this.#end(turn);
    turn.listener.onTurn();
  }

  #revoke(turn: Turn): void {
    this.#pacing.delete(turn);
    this.#granted--;
    this.#turns.giveBack();
    turn.state = 'queued';
    turn.waitingSince ??= this.host.clock.now();
    this.#queue.add(turn, 'front');
    turn.listener.onTurnRevoked();
  }

  #refuse(turn: Turn, cause?: RefusalCause): void {
    this.#end(turn);
    turn.listener.onTurnRefused(this.refusal(turn.caller, cause));
  }

  #end(turn: Turn): void {
    if (turn.state === 'queued') this.#queue.remove(turn);
    else this.#granted--;
    this.#pacing.delete(turn);
    turn.state = 'over';
    turn.stopWaiting(this.host.clock);
    this.waitedMs += turn.waitedMs;
    if (turn.waitedMs > 0) this.host.waited(turn.waitedMs);
  }
}
