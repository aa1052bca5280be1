const PEAK_HALF_LIFE_MS = 30_000;
const REDIAL_INTERVAL_MS = 1000;
const MAX_BACKOFF_MS = 60_000;
const HANG_UP_MS = 250;

/** Allows so many events in any one second. */
export class RateWindow {
  readonly #times: number[] = [];

  nextAllowedAt(perSecond: number): number {
    return (this.#times[this.#times.length - perSecond] ?? -Infinity) + REDIAL_INTERVAL_MS;
  }

  record(now: number): void {
    while ((this.#times[0] ?? now) <= now - REDIAL_INTERVAL_MS) this.#times.shift();
    this.#times.push(now);
  }
}

/** A lane's recent demand, and the manners that warming it must keep. */
export class Warmth {
  lastRequestAt = -Infinity;
  /** A moving average. */
  dialMs = 0;
  failures = 0;
  #peak = 0;
  #peakAt = 0;
  #failedAt = -Infinity;
  #pausedUntil = -Infinity;
  readonly #dials = new RateWindow();

  /** A connection that the origin closes this young was refused in all but name. */
  get hangUpMs(): number {
    return HANG_UP_MS + this.dialMs;
  }

  /** How long before a connection retires its replacement must be dialled. */
  get leadMs(): number {
    return 2 * this.dialMs + 150;
  }

  noteDemand(connections: number, now: number): void {
    this.lastRequestAt = now;
    if (connections < this.#peak && connections < this.#decayedPeak(now)) return;
    this.#peak = connections;
    this.#peakAt = now;
  }

  forgetDemand(): void {
    this.lastRequestAt = -Infinity;
    this.#peak = 0;
  }

  demandFloor(keepWarmForMs: number, now: number): number {
    return now < this.lastRequestAt + keepWarmForMs ? Math.max(1, Math.ceil(this.#decayedPeak(now))) : 0;
  }

  noteDialTime(ms: number): void {
    this.dialMs = this.dialMs === 0 ? ms : 0.75 * this.dialMs + 0.25 * ms;
  }

  /** Dials that were under way together fail as one. */
  noteFailure(dialledAt: number, now: number, random: number): void {
    if (dialledAt <= this.#failedAt) return;
    this.#failedAt = now;
    const backoffMs = Math.min(MAX_BACKOFF_MS, REDIAL_INTERVAL_MS * 2 ** this.failures++);
    this.#pausedUntil = now + backoffMs * (1 + random / 2);
  }

  noteSurvivor(dialledAt: number): void {
    if (dialledAt < this.#failedAt) return;
    this.failures = 0;
    this.#pausedUntil = -Infinity;
  }

  /** While dials fail, one at a time is enough to find out when they work again. */
  nextDialAt(floor: number): number {
    return Math.max(this.#pausedUntil, this.#dials.nextAllowedAt(this.failures > 0 ? 1 : floor));
  }

  noteWarmDial(now: number): void {
    this.#dials.record(now);
  }

  #decayedPeak(now: number): number {
    return this.#peak * 2 ** ((this.#peakAt - now) / PEAK_HALF_LIFE_MS);
  }
}
