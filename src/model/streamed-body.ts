import { type BodySink, MAX_PIECE_BYTES, PIECES_PER_TURN, type RequestBody } from './body.js';
import type { BufferBudget } from './buffer-budget.js';
import type { Fields } from './fields.js';

export interface BodySource {
  pause(): void;
  /** First called when an attempt wants the body. */
  resume(): void;
}

/** What a kept piece costs beyond its bytes, so that tiny pieces cannot outgrow the budget. */
const PIECE_OVERHEAD_BYTES = 128;
/** A request can do without its copy, and a Fetch cannot do without its buffer. */
const BUDGET_SHARE = 0.75;

/**
 * A body that arrives in pieces, with a bounded copy for replay. Its gateway calls `push` only between the source's
 * `resume` and `pause`, `end` when the upload is whole, `release` when no further attempt can follow, and `discard`
 * when the request is over.
 */
export class StreamedBody implements RequestBody {
  #pieces: Buffer[] = [];
  #delivered = 0;
  #received = 0;
  #charged = 0;
  readonly #chargedTo: string;
  #keeping: boolean;
  #trailers: Fields | undefined;
  #sink: BodySink | undefined;
  #held = false;
  /** Counts only pieces that had more waiting behind them, since a source takes turns by itself. */
  #piecesInTurn = 0;
  #wasAttached = false;
  replayable = true;

  constructor(
    readonly length: number | undefined,
    private readonly source: BodySource,
    private readonly replayBytes: number,
    private readonly budget: BufferBudget,
    callerName: string,
  ) {
    this.#chargedTo = callerName;
    this.#keeping = length === undefined || length <= replayBytes;
  }

  /** Until a first attempt wants it, the source may run ahead as far as the copy reaches. */
  get takesMoreUnasked(): boolean {
    return this.#keeping && !this.#wasAttached;
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#received += chunk.length;
    if (this.#keeping) {
      const cost = chunk.length + PIECE_OVERHEAD_BYTES;
      if (this.#received <= this.replayBytes && this.budget.take(this.#chargedTo, cost, BUDGET_SHARE))
        this.#charged += cost;
      else this.release();
    }
    for (let at = 0; at < chunk.length; at += MAX_PIECE_BYTES)
      this.#pieces.push(chunk.subarray(at, at + MAX_PIECE_BYTES));
    this.#deliver();
  }

  end(trailers: Fields): void {
    this.#trailers = trailers;
    this.#deliver();
  }

  /** Gives up the copy. The attempt under way still gets every byte, and those stay counted until it has. */
  release(): void {
    this.#keeping = false;
    this.#dropDelivered();
  }

  discard(): void {
    this.release();
    this.#giveBack(this.#charged);
  }

  attach(sink: BodySink): void {
    this.#sink = sink;
    this.#wasAttached = true;
    this.#delivered = 0;
    this.resume();
  }

  resume(): void {
    this.#held = false;
    this.#deliver();
    if (this.#sink && !this.#isBlocked) this.source.resume();
  }

  detach(): void {
    this.#sink = undefined;
    if (!this.#trailers) this.source.pause();
  }

  get #isBlocked(): boolean {
    return this.#held || this.#piecesInTurn === PIECES_PER_TURN;
  }

  #startTurn(): void {
    this.#piecesInTurn = 0;
    if (!this.#held) this.resume();
  }

  #deliver(): void {
    while (this.#sink && !this.#isBlocked && this.#delivered < this.#pieces.length) {
      if (this.#delivered + 1 < this.#pieces.length && ++this.#piecesInTurn === PIECES_PER_TURN)
        setImmediate(() => this.#startTurn());
      this.#held = !this.#sink.onBodyData(this.#pieces[this.#delivered++] as Buffer);
    }
    if (!this.#keeping) this.#dropDelivered();
    const sink = this.#sink;
    if (sink && this.#trailers && this.#delivered === this.#pieces.length) {
      this.#sink = undefined;
      sink.onBodyEnd(this.#trailers);
    } else if (!this.#trailers && (this.#isBlocked || (!sink && !this.takesMoreUnasked))) {
      this.source.pause();
    }
  }

  #dropDelivered(): void {
    if (this.#delivered === 0) return;
    const dropped = this.#pieces.splice(0, this.#delivered);
    this.#delivered = 0;
    this.replayable = false;
    if (this.#charged === 0) return;
    const cost = dropped.reduce((sum, piece) => sum + piece.length + PIECE_OVERHEAD_BYTES, 0);
    this.#giveBack(Math.min(cost, this.#charged));
  }

  #giveBack(bytes: number): void {
    this.#charged -= bytes;
    this.budget.giveBack(this.#chargedTo, bytes);
  }
}
