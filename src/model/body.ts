import { type Fields, NO_FIELDS } from './fields.js';

export interface BodySink {
  /** Returns false to hold the body back until `resume`. */
  onBodyData(chunk: Buffer): boolean;
  onBodyEnd(trailers: Fields): void;
}

export interface RequestBody {
  readonly length: number | undefined;
  /** Whether `attach` can still give every byte. */
  readonly replayable: boolean;
  /** Gives `sink` the body from its first byte. */
  attach(sink: BodySink): void;
  resume(): void;
  /** Holds the body back until the next `attach`. */
  detach(): void;
}

/** A body goes out in pieces no larger than this, so that a slow origin's progress can be seen. */
export const MAX_PIECE_BYTES = 64 * 1024;

/** A body that is already in memory. */
export class WholeBody implements RequestBody {
  readonly length: number;
  #bytes: Buffer | undefined;
  #sink: BodySink | undefined;
  #delivered = 0;
  #onReleased: (() => void) | undefined;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.length = bytes.length;
  }

  get replayable(): boolean {
    return this.#bytes !== undefined;
  }

  /** No further attempt can follow. The bytes are dropped, and `onReleased` called, once the present one has them. */
  release(onReleased: () => void): void {
    this.#onReleased = onReleased;
    if (!this.#sink) this.detach();
  }

  attach(sink: BodySink): void {
    this.#sink = sink;
    this.#delivered = 0;
    this.resume();
  }

  resume(): void {
    for (let wanted = true; this.#sink && this.#bytes && this.#delivered < this.length; ) {
      if (!wanted) return;
      const piece = this.#bytes.subarray(this.#delivered, this.#delivered + MAX_PIECE_BYTES);
      this.#delivered += piece.length;
      wanted = this.#sink.onBodyData(piece);
    }
    const sink = this.#sink;
    this.detach();
    sink?.onBodyEnd(NO_FIELDS);
  }

  detach(): void {
    const onReleased = this.#onReleased;
    this.#sink = this.#onReleased = undefined;
    if (!onReleased) return;
    this.#bytes = undefined;
    onReleased();
  }
}
