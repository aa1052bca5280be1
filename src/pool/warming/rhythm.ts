const BURSTS_KEPT = 8;
const SIZES_CONSIDERED = 5;
const MISSES_TO_LAPSE = 2;
const MIN_TOLERANCE_MS = 250;

/** Requests that came with no pause between them. */
export interface Burst {
  readonly at: number;
  /** How long there had been no request before it. */
  readonly quietMs: number;
  /** The most connections that it wanted at once. */
  size: number;
  /** A rhythm accounts for it. */
  isRegular: boolean;
}

/** How far a burst may be from its time. `jitter` is a share of the period. */
export const toleranceOf = (periodMs: number, jitter: number): number => Math.max(MIN_TOLERANCE_MS, periodMs * jitter);

/** Bursts that come at equal gaps, as those of one cron job do. It lapses when two in a row fail to come. */
export class Rhythm {
  readonly bursts: Burst[] = [];
  periodMs = 0;
  /** The furthest that a recent gap was from the period. */
  errorMs = 0;
  readonly #gaps: number[] = [];
  #dials = { forTime: 0, count: 0 };

  /** `bursts` are in order, and one period apart. */
  constructor(
    bursts: readonly Burst[],
    private readonly jitter: number,
  ) {
    for (const burst of bursts) this.add(burst);
  }

  get toleranceMs(): number {
    return toleranceOf(this.periodMs, this.jitter);
  }

  /** The second largest of the recent sizes, so that one odd burst does not set it. */
  get size(): number {
    const sizes = this.bursts.slice(-SIZES_CONSIDERED).map(({ size }) => size);
    return Math.max(1, sizes.sort((a, b) => b - a)[1] ?? 1);
  }

  get lapsesAt(): number {
    return this.#lastAt + MISSES_TO_LAPSE * this.periodMs + this.toleranceMs;
  }

  /** The next burst's time. It moves on by a period once the burst is more than `lateMs` late. */
  expectedAt(now: number, lateMs = this.toleranceMs): number {
    const periods = Math.max(1, Math.ceil((now - lateMs - this.#lastAt) / this.periodMs));
    return periods > MISSES_TO_LAPSE ? Infinity : this.#lastAt + periods * this.periodMs;
  }

  isOverdue(now: number, lateMs: number): boolean {
    return now > this.#lastAt + this.periodMs + lateMs;
  }

  add(burst: Burst): void {
    const gaps = this.#gaps;
    if (this.bursts.length > 0) {
      const sinceMs = burst.at - this.#lastAt;
      const periods = gaps.length === 0 ? 1 : Math.max(1, Math.round(sinceMs / this.periodMs));
      if (gaps.push(sinceMs / periods) > BURSTS_KEPT) gaps.shift();
      this.periodMs = gaps.reduce((sum, gap) => sum + gap) / gaps.length;
      this.errorMs = Math.max(...gaps.map((gap) => Math.abs(gap - this.periodMs)));
    }
    burst.isRegular = true;
    if (this.bursts.push(burst) > BURSTS_KEPT) this.bursts.shift();
  }

  /** How many dials have been made for the burst that is expected at this time. */
  dialsFor(time: number): number {
    return this.#dials.forTime === time ? this.#dials.count : 0;
  }

  noteDialFor(time: number): void {
    this.#dials = { forTime: time, count: this.dialsFor(time) + 1 };
  }

  get #lastAt(): number {
    return (this.bursts.at(-1) as Burst).at;
  }
}
