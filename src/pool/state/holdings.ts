import { Tally } from '../../runtime/tally.js';

/** Owns the counts of what each caller holds, in all and of each origin: its leases, and the dials that it waits for. */
export class Holdings {
  readonly #total = new Tally<string>();

  get total(): ReadonlyMap<string, number> {
    return this.#total;
  }

  add(origin: { heldByCaller: Tally<string> }, caller: string, change: 1 | -1): void {
    origin.heldByCaller.add(caller, change);
    this.#total.add(caller, change);
  }
}
