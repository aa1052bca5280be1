import type { TimeoutsRecord } from '../../model/origin-history.js';
import type { IdleTimeoutStatus } from '../../model/pool-status.js';
import { CloseTimeout } from './close-timeout.js';
import { inForce, type Observation, slackOf } from './observation.js';
import { SilentDrops } from './silent-drops.js';

const MAX_MARGIN_MS = 2000;

export type Usage = 'used' | 'unused';

const lessMargin = (ms: number): number => ms - Math.min(ms / 4, MAX_MARGIN_MS);
const rounded = (ms: number | undefined): number | null => (ms === undefined ? null : Math.round(ms));

/**
 * Says how long a connection to an origin may stay idle. It is the least of these:
 *
 * 1. What the origin announces, less a margin.
 * 2. The age at which it has been seen to close connections, less a margin. Used and unused connections are learned
 *    apart, and one kind stands in for the other only until a connection has outlived that figure.
 * 3. The age up to which the path to it can be trusted, which `drops` learns.
 */
export class IdleTimeouts {
  readonly drops = new SilentDrops();
  readonly #closes: Record<Usage, CloseTimeout> = { used: new CloseTimeout(), unused: new CloseTimeout() };
  #announced: Observation | undefined;
  /** Most origins never give a figure, and then a lease need not look for one. */
  #hasSeenClose = false;

  /** Returns whether the figure changed. */
  announce(ms: number, now: number): boolean {
    const changed = ms !== this.#announced?.ms;
    this.#announced = { ms, at: now };
    return changed;
  }

  /** The origin closed a connection that had been idle for `idleMs`. */
  observe(usage: Usage, idleMs: number, now: number): void {
    this.#hasSeenClose = true;
    this.#closes[usage].noteClose(idleMs, now);
  }

  /** The origin had not closed a connection that had been idle for `idleMs`. */
  noteAlive(usage: Usage, idleMs: number, now: number): void {
    this.#closes[usage].noteAlive(idleMs, now);
  }

  /** How long the origin can be trusted to keep a connection idle. */
  safeIdleMs(usage: Usage, now: number): number {
    return lessMargin(Math.min(this.#learnedMs(usage, now), inForce(this.#announced, now) ?? Infinity));
  }

  sourceOf(usage: Usage, now: number): 'announced' | 'learned' {
    return this.#learnedMs(usage, now) < (inForce(this.#announced, now) ?? Infinity) ? 'learned' : 'announced';
  }

  /** For a connection that a lesson retires: the idle age until which to leave it open as a trial, if at all. */
  takeTrial(usage: Usage, maxIdleMs: number, now: number): number | undefined {
    const learnedMs = this.#learnedMs(usage, now);
    const untilMs = learnedMs + 2 * slackOf(learnedMs);
    return untilMs < maxIdleMs && this.#closes[usage].takeTrial() ? untilMs : undefined;
  }

  status(usage: Usage, configuredMs: number, now: number): Omit<IdleTimeoutStatus, 'isDefault'> {
    const safeMs = this.safeIdleMs(usage, now);
    const droppedMs = this.drops.droppedAfterMs(now);
    if (droppedMs !== undefined && this.drops.safeIdleMs(now) < Math.min(safeMs, configuredMs)) {
      return { ms: rounded(droppedMs), retireAfterMs: rounded(this.drops.safeIdleMs(now)), source: 'learned' };
    }
    if (configuredMs <= safeMs) {
      const ms = configuredMs === Infinity ? null : configuredMs;
      return { ms, retireAfterMs: ms, source: 'configured' };
    }
    const source = this.sourceOf(usage, now);
    const ms = source === 'learned' ? this.#learnedMs(usage, now) : this.#announced?.ms;
    return { ms: rounded(ms), retireAfterMs: rounded(safeMs), source };
  }

  record(now: number): TimeoutsRecord {
    return {
      announced: rounded(inForce(this.#announced, now)),
      used: rounded(this.#closes.used.learnedMs(now)),
      unused: rounded(this.#closes.unused.learnedMs(now)),
      answeredAfter: rounded(this.drops.answeredAfterMs(now)),
      droppedAfter: rounded(this.drops.droppedAfterMs(now)),
    };
  }

  /** What this daemon has seen for itself is kept. */
  inherit(record: TimeoutsRecord, now: number): void {
    if (record.announced !== null && !this.#announced) this.announce(record.announced, now);
    for (const usage of ['used', 'unused'] as const) {
      const ms = record[usage];
      if (ms === null) continue;
      this.#hasSeenClose = true;
      this.#closes[usage].inherit(ms, now);
    }
    this.drops.inherit(record.answeredAfter, record.droppedAfter, now);
  }

  #learnedMs(usage: Usage, now: number): number {
    if (!this.#hasSeenClose) return Infinity;
    const own = this.#closes[usage].learnedMs(now);
    if (own !== undefined) return own;
    // An announcement speaks of used connections, so those need no stand-in.
    if (usage === 'used' && inForce(this.#announced, now) !== undefined) return Infinity;
    const standIn = this.#closes[usage === 'used' ? 'unused' : 'used'].learnedMs(now);
    return standIn === undefined || this.#closes[usage].hasOutlived(standIn, now) ? Infinity : standIn;
  }
}
