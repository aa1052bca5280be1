import type { BufferBudget } from './buffer-budget.js';
import type { CallerConnection } from './caller.js';

/** HTTP/2's default, which a caller may use before it has heard any setting. */
export const NARROW_WINDOW_BYTES = 65_535;
export const WIDE_WINDOW_BYTES = 512 * 1024;
/** It bounds what can still be on its way once the window has been narrowed. */
export const CONNECTION_WINDOW_BYTES = 2 * WIDE_WINDOW_BYTES;
/** What a stream that is not being read can hold with a narrow window: that, and what Node reads ahead. */
export const PAUSED_STREAM_BYTES = 128 * 1024;

const BUDGET_SHARE = 0.5;

/** Sends SETTINGS_INITIAL_WINDOW_SIZE, and calls back when the caller has acknowledged it. */
export type Resize = (bytes: number, onAcknowledged: () => void) => void;

/**
 * The flow-control window of one caller's HTTP/2 connection. Node has one size for all its streams, and reopens the
 * connection's own window whether or not anything was read, so this size is the only bound.
 *
 * 1. It starts narrow, and widens for a large upload if the budget has room for a wide window on every stream.
 * 2. It narrows when a new stream finds no such room, and when the last stream has ended.
 * 3. A stream that ever had a wide window may have filled it, and stays counted until it ends.
 */
export class ReceiveWindow {
  #wanted = NARROW_WINDOW_BYTES;
  #announced = NARROW_WINDOW_BYTES;
  #isAcknowledged = true;
  #streams = 0;
  #lastId = 0;
  /** The streams up to `#lastWideId` that are still open. */
  #wideStreams = 0;
  #lastWideId = 0;
  #charged = 0;
  #chargedTo = '';

  constructor(
    private readonly budget: BufferBudget,
    private readonly connection: CallerConnection,
    private readonly resize: Resize,
  ) {}

  /** For a stream that may receive a body. Returns the id for `remove`. */
  add(): number {
    this.#streams++;
    this.#lastId++;
    if (this.#announced === WIDE_WINDOW_BYTES || !this.#isAcknowledged) this.#markAllWide();
    if (this.#wanted === WIDE_WINDOW_BYTES && !this.#cover()) this.#want(NARROW_WINDOW_BYTES);
    return this.#lastId;
  }

  /** Once for each `add`, when the body has been read to its end or the stream has closed. */
  remove(id: number): void {
    this.#streams--;
    if (id > this.#lastWideId) return;
    const spare = Math.max(0, this.#charged - --this.#wideStreams * WIDE_WINDOW_BYTES);
    this.#charged -= spare;
    this.budget.giveBack(this.#chargedTo, spare);
    if (this.#streams === 0) this.#want(NARROW_WINDOW_BYTES);
  }

  /** Asks for speed, for a body that is being read. */
  widen(): void {
    if (this.#wanted === WIDE_WINDOW_BYTES || this.#streams === 0 || !this.#cover()) return;
    this.#markAllWide();
    this.#want(WIDE_WINDOW_BYTES);
  }

  #markAllWide(): void {
    this.#wideStreams = this.#streams;
    this.#lastWideId = this.#lastId;
  }

  #cover(): boolean {
    if (this.#charged === 0) this.#chargedTo = this.connection.callerName;
    const missing = this.#streams * WIDE_WINDOW_BYTES - this.#charged;
    if (!this.budget.take(this.#chargedTo, missing, BUDGET_SHARE)) return false;
    this.#charged += missing;
    return true;
  }

  /** One change at a time, since Node ends a session that has too many unacknowledged. */
  #want(bytes: number): void {
    this.#wanted = bytes;
    if (!this.#isAcknowledged || bytes === this.#announced) return;
    this.#announced = bytes;
    this.#isAcknowledged = false;
    this.resize(bytes, () => {
      this.#isAcknowledged = true;
      this.#want(this.#wanted);
    });
  }
}
