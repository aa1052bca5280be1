import type { BurstRecord } from '../../model/origin-history.js';
import { findRhythm } from './find-rhythm.js';
import type { Burst, Rhythm } from './rhythm.js';

/** A request after a pause this long starts a new burst. */
const BURST_GAP_MS = 750;
const MAX_RHYTHMS = 4;
const RECENT_BURSTS = 12;
const REGULAR_SHARE = 0.75;
const MAX_UNEXPLAINED = 32;
/** This many of the newest unexplained bursts are never thinned out. */
const KEPT_WHOLE = 20;
/** How many times the connections for one expected burst may be dialled. */
const ROUNDS_OF_DIALS = 3;

/** How long a dial takes at most, and how long an unused connection lasts. */
export interface DialTiming {
  readonly leadMs: number;
  readonly lifeMs: number;
}

export interface Prediction {
  /** The connections that bursts expected about now will want. */
  readonly connections: number;
  /** Rhythms account for the calls, so nothing is needed between their bursts. */
  readonly isRegular: boolean;
  readonly changesAt: number;
}

const NO_PREDICTION: Prediction = { connections: 0, isRegular: false, changesAt: Infinity };

/** How early and how late a burst is waited for. While one connection lasts that long, waiting is free. */
function marginOf({ errorMs, toleranceMs }: Rhythm, { lifeMs }: DialTiming): number {
  return Math.min(Math.max(2 * errorMs + 100, lifeMs / 3), 1.4 * lifeMs, toleranceMs);
}

/**
 * Groups a lane's requests into bursts, and says when the next ones will come.
 *
 * 1. A burst that comes when a rhythm expects one belongs to that rhythm.
 * 2. Any other is kept, until it turns out to be part of a new rhythm.
 * 3. Calls count as regular while rhythms account for the last burst and for most recent ones, and none is overdue.
 */
export class Forecast {
  #lastRequestAt = -Infinity;
  #rhythms: Rhythm[] = [];
  #unexplained: Burst[] = [];
  readonly #recent: Burst[] = [];

  /** Returns whether the request starts a burst. */
  noteRequest(now: number, maxPeriodMs: number): boolean {
    const quietMs = now - this.#lastRequestAt;
    this.#lastRequestAt = now;
    if (quietMs < BURST_GAP_MS) return false;
    this.#add({ at: now, quietMs, size: 1, isRegular: false }, maxPeriodMs);
    return true;
  }

  noteDemand(connections: number): void {
    const burst = this.#recent[this.#recent.length - 1];
    if (burst && connections > burst.size) burst.size = connections;
  }

  burstsSince(time: number): number {
    return this.#recent.filter(({ at }) => at >= time).length;
  }

  get isRegular(): boolean {
    const regular = this.#recent.filter(({ isRegular }) => isRegular).length;
    return this.#recent.at(-1)?.isRegular === true && regular >= REGULAR_SHARE * this.#recent.length;
  }

  predict(now: number, timing: DialTiming): Prediction {
    if (this.#rhythms.length === 0) return NO_PREDICTION;
    let [connections, changesAt, isOverdue] = [0, Infinity, false];
    for (const rhythm of this.#rhythms) {
      const marginMs = marginOf(rhythm, timing);
      const expectedAt = rhythm.expectedAt(now, marginMs);
      const isDue = this.#isDue(rhythm, now, timing);
      if (isDue) connections += rhythm.size;
      const opensAt = expectedAt - marginMs - timing.leadMs;
      changesAt = Math.min(changesAt, now < opensAt ? opensAt : expectedAt + marginMs + 1);
      if (now <= rhythm.lapsesAt) changesAt = Math.min(changesAt, rhythm.lapsesAt + 1);
      isOverdue ||= rhythm.isOverdue(now, marginMs);
    }
    return { connections, isRegular: !isOverdue && this.isRegular, changesAt };
  }

  /** Counts a dial against a burst that is due, and returns whether there was one. */
  spendDial(now: number, timing: DialTiming): boolean {
    const rhythm = this.#rhythms.find((each) => this.#isDue(each, now, timing));
    rhythm?.noteDialFor(rhythm.expectedAt(now, marginOf(rhythm, timing)));
    return rhythm !== undefined;
  }

  nextBurst(now: number): { at: number; periodMs: number; size: number } | undefined {
    return this.#rhythms
      .map((rhythm) => ({ at: rhythm.expectedAt(now), periodMs: rhythm.periodMs, size: rhythm.size }))
      .filter(({ at }) => at !== Infinity)
      .sort((a, b) => a.at - b.at)[0];
  }

  records(now: number): BurstRecord[] {
    return [...new Set([...this.#unexplained, ...this.#rhythms.flatMap(({ bursts }) => bursts)])]
      .sort((a, b) => a.at - b.at)
      .map(({ at, size }) => [Math.round(now - at), size]);
  }

  static from(records: readonly BurstRecord[], now: number, maxPeriodMs: number): Forecast {
    const forecast = new Forecast();
    for (const [agoMs, size] of records.toSorted(([a], [b]) => b - a)) {
      forecast.noteRequest(now - agoMs, maxPeriodMs);
      forecast.noteDemand(size);
    }
    return forecast;
  }

  #isDue(rhythm: Rhythm, now: number, timing: DialTiming): boolean {
    const marginMs = marginOf(rhythm, timing);
    const expectedAt = rhythm.expectedAt(now, marginMs);
    return now >= expectedAt - marginMs - timing.leadMs && rhythm.dialsFor(expectedAt) < ROUNDS_OF_DIALS * rhythm.size;
  }

  #add(burst: Burst, maxPeriodMs: number): void {
    if (this.#recent.push(burst) > RECENT_BURSTS) this.#recent.shift();
    if (maxPeriodMs === 0) return;
    this.#rhythms = this.#rhythms.filter((rhythm) => burst.at <= rhythm.lapsesAt);
    if (this.#assign(burst)) return;
    this.#remember(burst, maxPeriodMs);
    const found = this.#rhythms.length < MAX_RHYTHMS && findRhythm(this.#unexplained, maxPeriodMs);
    if (!found) return;
    this.#rhythms.push(found);
    // A job that paces its calls may have a longer rhythm of its own, which its first burst must still be able to show.
    const startsJob = ({ quietMs }: Burst): boolean => quietMs > 3 * found.periodMs;
    this.#unexplained = this.#unexplained.filter((each) => startsJob(each) || !found.bursts.includes(each));
  }

  /** The nearest rhythm takes the burst. So does any other whose own burst would run into this one. */
  #assign(burst: Burst): boolean {
    const distance = (rhythm: Rhythm): number => Math.abs(burst.at - rhythm.expectedAt(burst.at));
    const [nearest, ...others] = this.#rhythms
      .filter((rhythm) => distance(rhythm) <= Math.max(rhythm.toleranceMs, BURST_GAP_MS / 2))
      .sort((a, b) => distance(a) - distance(b));
    nearest?.add(burst);
    for (const rhythm of others) if (distance(rhythm) <= BURST_GAP_MS) rhythm.add(burst);
    return nearest !== undefined;
  }

  /** Of older bursts, those that ended the longest quiets are kept, since they are where jobs start. */
  #remember(burst: Burst, maxPeriodMs: number): void {
    const bursts = this.#unexplained;
    if (bursts.push(burst) <= MAX_UNEXPLAINED) return;
    const [oldest] = bursts as [Burst];
    const least = bursts.slice(0, -KEPT_WHOLE).reduce((a, b) => (b.quietMs < a.quietMs ? b : a));
    bursts.splice(burst.at - oldest.at > 4 * maxPeriodMs ? 0 : bursts.indexOf(least), 1);
  }
}
