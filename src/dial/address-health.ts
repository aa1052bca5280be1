import { isIPv6 } from 'node:net';
import { BoundedMap } from '../runtime/bounded-map.js';
import type { Clock } from '../runtime/clock.js';

const MAX_ENTRIES = 16_384;
const FIRST_SET_ASIDE_MS = 10_000;
const MAX_SET_ASIDE_MS = 300_000;

interface Health {
  /** The number of its last turn. */
  readonly turn: number;
  readonly setAsideMs: number;
  readonly setAsideUntil: number;
}

const UNTRIED: Health = { turn: 0, setAsideMs: 0, setAsideUntil: -Infinity };

/**
 * Chooses which address of a `service` to try next. One that fails for one service may be sound for another.
 *
 * 1. Addresses take turns, and those of the preferred family go first.
 * 2. One that fails is set aside for 10 s, doubling to 5 minutes, and is then tried only after all the others.
 * 3. One success clears its record.
 */
export class AddressHealth {
  readonly #entries = new BoundedMap<string, Health>(MAX_ENTRIES);
  #turns = 0;

  constructor(private readonly clock: Clock) {}

  /** Of those not set aside, and then of the family asked for, the one whose turn was longest ago. */
  take(service: string, addresses: Iterable<string>, preferIPv6: boolean): string | undefined {
    const now = this.clock.now();
    const [best] = [...addresses]
      .map((address) => {
        const { turn, setAsideUntil } = this.#entry(service, address);
        return { address, turn, rank: (setAsideUntil > now ? 2 : 0) + (isIPv6(address) === preferIPv6 ? 0 : 1) };
      })
      .sort((a, b) => a.rank - b.rank || a.turn - b.turn);
    if (best) this.#update(service, best.address, { turn: ++this.#turns });
    return best?.address;
  }

  succeeded(service: string, address: string): void {
    this.#update(service, address, { setAsideMs: 0, setAsideUntil: -Infinity });
  }

  failed(service: string, address: string): void {
    const now = this.clock.now();
    const entry = this.#entry(service, address);
    // The dials of one burst fail together, and count once.
    if (entry.setAsideUntil > now) return;
    const setAsideMs = Math.min(entry.setAsideMs * 2 || FIRST_SET_ASIDE_MS, MAX_SET_ASIDE_MS);
    this.#update(service, address, { setAsideMs, setAsideUntil: now + setAsideMs });
  }

  #entry(service: string, address: string): Health {
    return this.#entries.get(`${service} ${address}`) ?? UNTRIED;
  }

  #update(service: string, address: string, change: Partial<Health>): void {
    this.#entries.set(`${service} ${address}`, { ...this.#entry(service, address), ...change });
  }
}
