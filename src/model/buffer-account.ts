import { Tally } from '../runtime/tally.js';

/** `new` work has reached no origin and can still be refused. `started` work can only finish or fail. */
export type ClaimKind = 'new' | 'started';

export interface Claim {
  readonly bytes: number;
  readonly kind: ClaimKind;
  readonly onGranted: () => void;
}

/** What one request holds of the buffer budget. Only the budget changes its fields. */
export class BufferAccount {
  held = 0;
  /** The part of `held` that was lent from the reserve. */
  borrowed = 0;
  /** The part of `held` that arrived although its claim was never granted. */
  overdrawn = 0;
  waitingFor: Claim | undefined;

  constructor(public caller: string) {}
}

/** Bytes by caller, with their sum. */
export class Holdings {
  total = 0;
  readonly #byCaller = new Tally<string>();
  /** A caller's changes come in runs that mostly add up to nothing, so the map hears of them only at a run's end. */
  #lastCaller = '';
  #lastBytes = 0;

  get byCaller(): ReadonlyMap<string, number> {
    this.#byCaller.add(this.#lastCaller, this.#lastBytes - this.#byCaller.countOf(this.#lastCaller));
    return this.#byCaller;
  }

  of(caller: string): number {
    return caller === this.#lastCaller ? this.#lastBytes : this.#byCaller.countOf(caller);
  }

  add(caller: string, bytes: number): void {
    if (bytes === 0) return;
    if (caller !== this.#lastCaller) {
      this.#lastBytes = this.byCaller.get(caller) ?? 0;
      this.#lastCaller = caller;
    }
    this.#lastBytes += bytes;
    this.total += bytes;
  }
}
