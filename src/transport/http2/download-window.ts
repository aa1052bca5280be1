import type { BufferBudget } from '../../model/buffer-budget.js';
import { Failure } from '../../model/failure.js';
import type { Clock } from '../../runtime/clock.js';

/** What every stream may be sent unasked. It is small, because thousands of streams can stall at once. */
export const MIN_WINDOW_BYTES = 16 * 1024;
/** Enough for 40 MB/s from 100 ms away. */
const MAX_WINDOW_BYTES = 4 * 2 ** 20;
/** Some servers begin with HTTP/2's default window, whatever they were told. */
const TOLERATED_EXCESS_BYTES = 65_535;

/** A window may reach `bytes` while its caller holds at most `ofFree` times what is free, and `share` of the budget is used. */
interface Tier {
  readonly bytes: number;
  readonly ofFree: number;
  readonly share: number;
}

const BEFORE_RESPONSE: readonly Tier[] = [
  { bytes: MAX_WINDOW_BYTES, ofFree: 1 / 8, share: 0.5 },
  { bytes: 128 * 1024, ofFree: 1 / 3, share: 0.5 },
];
const DURING_RESPONSE: readonly Tier[] = [
  { bytes: MAX_WINDOW_BYTES, ofFree: 1 / 2, share: 0.5 },
  { bytes: 256 * 1024, ofFree: 1, share: 0.7 },
];

export interface WindowHost {
  readonly context: { readonly budget: BufferBudget; readonly clock: Clock };
  readonly roundTripMs: number;
  openWindow(streamId: number, bytes: number): void;
}

/** A caller with few streams is always served, as it would be over HTTP/1.1, where the kernel holds the window. */
export function windowRefusal(budget: BufferBudget, caller: string, origin: string): Failure | undefined {
  const holdsLittle = (budget.heldByCaller.get(caller) ?? 0) < MAX_WINDOW_BYTES;
  if (holdsLittle || budget.room(caller) >= MIN_WINDOW_BYTES) return undefined;
  const detail = `There is no room for another response from ${origin}: this caller's bodies have filled limits.bufferBudget.`;
  return new Failure('connection_limit_reached', detail);
}

/**
 * How much of one response the origin may send ahead of its reader. All of that counts against the caller's budget.
 *
 * 1. A stream always has the least window, so it never waits for another stream.
 * 2. It gets more with its request, so that a download loses no round trip. Most responses are small, so these guesses
 *    get only a small part of the budget.
 * 3. A response that gives its length gets a window to match, and gives back what it cannot use.
 * 4. Once a quarter has been read, the window is filled up to what the reader takes in a second, or in eight round trips.
 * 5. What a caller may hold is a multiple of what is still free, so some is always left for the next caller.
 */
export class DownloadWindow {
  // Each of these four counts bytes from the start of the stream.
  #granted = MIN_WINDOW_BYTES;
  #received = 0;
  #consumed = 0;
  #expected = Infinity;
  #size = MIN_WINDOW_BYTES;
  #charged = 0;
  #sizedAt = 0;
  #consumedWhenSized = 0;
  #state: 'open' | 'ended' | 'released' = 'open';

  constructor(
    private readonly host: WindowHost,
    private readonly streamId: number,
    private readonly caller: string,
  ) {
    this.#settle();
  }

  noteRequest(): void {
    this.#resize(MAX_WINDOW_BYTES, BEFORE_RESPONSE);
  }

  noteResponse(contentLength: number | undefined): void {
    if (this.#state !== 'open') return;
    this.#sizedAt = this.host.context.clock.now();
    if (contentLength === undefined) return;
    // Nothing but padding has been consumed yet.
    this.#expected = contentLength + this.#consumed;
    this.#resize(MAX_WINDOW_BYTES, DURING_RESPONSE);
  }

  /** Returns false if the origin has overrun the window. */
  noteReceived(bytes: number, padding: number): boolean {
    this.#received += bytes;
    this.#expected += padding;
    if (padding > 0) this.noteConsumed(padding);
    return this.#received <= this.#granted + TOLERATED_EXCESS_BYTES;
  }

  noteConsumed(bytes: number): void {
    this.#consumed += bytes;
    this.#settle();
    if (this.#state !== 'open' || this.#granted - this.#consumed > 0.75 * this.#size) return;
    const { context, roundTripMs } = this.host;
    const now = context.clock.now();
    const bytesPerMs = (this.#consumed - this.#consumedWhenSized) / Math.max(1, now - this.#sizedAt);
    this.#sizedAt = now;
    this.#consumedWhenSized = this.#consumed;
    this.#resize(bytesPerMs * Math.max(1000, 8 * roundTripMs), DURING_RESPONSE);
  }

  /** The origin will send no more. */
  noteEnd(): void {
    if (this.#state !== 'open') return;
    this.#state = 'ended';
    this.#expected = this.#received;
    this.#settle();
  }

  release(): void {
    this.#state = 'released';
    this.#settle();
  }

  #resize(wanted: number, tiers: readonly Tier[]): void {
    if (this.#state !== 'open') return;
    // Some servers need an open window even for the empty frame that ends a body.
    const useful = Math.min(wanted, this.#expected - this.#consumed + MIN_WINDOW_BYTES);
    let size = MIN_WINDOW_BYTES;
    for (const tier of tiers) {
      if (size < tier.bytes) size = Math.max(size, Math.min(useful, tier.bytes, this.#charged + this.#roomIn(tier)));
    }
    this.#size = Math.floor(size);
    const more = this.#consumed + this.#size - this.#granted;
    if (more > 0) {
      this.#granted += more;
      this.host.openWindow(this.streamId, more);
    }
    this.#settle();
  }

  #roomIn({ ofFree, share }: Tier): number {
    const { budget } = this.host.context;
    const held = budget.heldByCaller.get(this.caller) ?? 0;
    return Math.min(budget.room(this.caller, share), (ofFree * (budget.limit - budget.used) - held) / (1 + ofFree));
  }

  #settle(): void {
    const mayArrive = Math.max(this.#received, Math.min(this.#granted, this.#expected));
    const owed = this.#state === 'released' ? 0 : Math.max(0, mayArrive - this.#consumed);
    if (owed !== this.#charged) this.host.context.budget.charge(this.caller, owed - this.#charged);
    this.#charged = owed;
  }
}
