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

/** After this many pieces a body that is in memory lets the event loop turn, even if the socket would take more. */
export const PIECES_PER_TURN = 4;

/** A body that is already in memory. */
export class WholeBody implements RequestBody {
  readonly length: number;
  #bytes: Buffer | undefined;
  #sink: BodySink | undefined;
  #delivered = 0;
  #piecesInTurn = 0;
  #isWanted = false;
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
    this.#isWanted = true;
    while (this.#sink && this.#bytes && this.#delivered < this.length) {
      if (!this.#isWanted || this.#piecesInTurn === PIECES_PER_TURN) return;
      if (++this.#piecesInTurn === PIECES_PER_TURN) setImmediate(() => this.#startTurn());
      const piece = this.#bytes.subarray(this.#delivered, this.#delivered + MAX_PIECE_BYTES);
      this.#delivered += piece.length;
      this.#isWanted = this.#sink.onBodyData(piece);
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

  #startTurn(): void {
    this.#piecesInTurn = 0;
    if (this.#isWanted) this.resume();
  }
}
