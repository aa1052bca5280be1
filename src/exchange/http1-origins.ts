import { BoundedMap } from '../runtime/bounded-map.js';
import type { Clock } from '../runtime/clock.js';

const MAX_ORIGINS = 4096;
/** After this long, HTTP/2 is tried again. */
const REMEMBERED_MS = 24 * 3_600_000;

/** The origins that offer HTTP/2 but have answered HTTP_1_1_REQUIRED. */
export class Http1Origins {
  readonly #until = new BoundedMap<string, number>(MAX_ORIGINS);

  constructor(private readonly clock: Clock) {}

  has(origin: string): boolean {
    const until = this.#until.get(origin);
    return until !== undefined && this.clock.now() < until;
  }

  add(origin: string): void {
    this.#until.set(origin, this.clock.now() + REMEMBERED_MS);
  }
}
