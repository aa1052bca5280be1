import type { IdleTimeoutStatus } from '../../model/pool-status.js';

const MAX_MARGIN_MS = 2000;
const TOGETHER_MS = 250;
const LAPSE_MS = 3_600_000;
const CLOSES_KEPT = 8;

export type Usage = 'used' | 'unused';

export type KnownTimeout = Pick<IdleTimeoutStatus, 'ms' | 'source'>;

interface Sighting {
  readonly ms: number;
  readonly at: number;
}

interface IdleClose extends Sighting {
  readonly usage: Usage;
  /** It died with a connection of another age, as in a restart. */
  together: boolean;
}

const lessMargin = (ms: number): number => ms - Math.min(ms / 4, MAX_MARGIN_MS);
const alike = (a: number, b: number): boolean => Math.abs(a - b) <= Math.max(100, Math.min(a, b) / 10);
const inForce = (figure: Sighting | undefined, now: number): number | undefined =>
  figure && now - figure.at < LAPSE_MS ? figure.ms : undefined;

/**
 * Says how long an origin leaves an idle connection open.
 *
 * 1. What it announces holds for an hour.
 * 2. So does the age of two idle closes that were alike and came at different times.
 * 3. Used and unused connections are learned apart, and each stands in for the other until it is known.
 */
export class IdleTimeouts {
  #announced: Sighting | undefined;
  readonly #learned: Record<Usage, Sighting | undefined> = { used: undefined, unused: undefined };
  readonly #closes: IdleClose[] = [];
  #lastLesson: { close: IdleClose; replaced: Sighting | undefined } | undefined;

  get isBlank(): boolean {
    return !this.#announced && this.#closes.length === 0 && !this.#learned.used && !this.#learned.unused;
  }

  /** Returns whether the figure changed. */
  announce(ms: number, now: number): boolean {
    const changed = ms !== this.#announced?.ms;
    this.#announced = { ms, at: now };
    return changed;
  }

  inherit(usage: Usage, { ms, source }: KnownTimeout, now: number): void {
    if (ms === null) return;
    if (source === 'announced') this.announce(ms, now);
    if (source === 'learned') this.#learned[usage] = { ms, at: now };
  }

  /** The origin closed a connection that had been idle for `idleMs`. */
  observe(usage: Usage, idleMs: number, now: number): void {
    const close: IdleClose = { ms: idleMs, at: now, usage, together: false };
    const companions = this.#closes.filter(({ at }) => now - at <= TOGETHER_MS);
    if (companions.some((other) => other.together || (other.usage === usage && !alike(other.ms, idleMs)))) {
      for (const each of [close, ...companions]) this.#discredit(each);
    }
    // Connections opened together time out together, which is one sighting.
    if (companions.some((other) => other.usage === usage) || idleMs <= TOGETHER_MS) return;
    const earlier = this.#closes.findLast(
      (other) => other.usage === usage && !other.together && alike(inForce(other, now) ?? -Infinity, idleMs),
    );
    if (this.#closes.push(close) > CLOSES_KEPT) this.#closes.shift();
    if (!earlier || close.together) return;
    this.#lastLesson = { close, replaced: this.#learned[usage] };
    this.#learned[usage] = { ms: Math.min(earlier.ms, idleMs), at: now };
  }

  /** How long the origin can be trusted to keep a connection idle. */
  safeIdleMs(usage: Usage, now: number): number {
    return lessMargin(Math.min(this.#learnedMs(usage, now), inForce(this.#announced, now) ?? Infinity));
  }

  sourceOf(usage: Usage, now: number): 'announced' | 'learned' {
    return this.#learnedMs(usage, now) < (inForce(this.#announced, now) ?? Infinity) ? 'learned' : 'announced';
  }

  status(usage: Usage, configuredMs: number, now: number): IdleTimeoutStatus {
    const safeMs = this.safeIdleMs(usage, now);
    if (configuredMs <= safeMs) {
      const ms = configuredMs === Infinity ? null : configuredMs;
      return { ms, retireAfterMs: ms, source: 'configured' };
    }
    const source = this.sourceOf(usage, now);
    const ms = source === 'learned' ? this.#learnedMs(usage, now) : (this.#announced?.ms ?? safeMs);
    return { ms: Math.round(ms), retireAfterMs: Math.round(safeMs), source };
  }

  #learnedMs(usage: Usage, now: number): number {
    const own = inForce(this.#learned[usage], now);
    if (own !== undefined) return own;
    // An announcement speaks of used connections, so those need no stand-in.
    if (usage === 'used' && inForce(this.#announced, now) !== undefined) return Infinity;
    return inForce(this.#learned[usage === 'used' ? 'unused' : 'used'], now) ?? Infinity;
  }

  #discredit(close: IdleClose): void {
    close.together = true;
    if (this.#lastLesson?.close === close) this.#learned[close.usage] = this.#lastLesson.replaced;
  }
}
