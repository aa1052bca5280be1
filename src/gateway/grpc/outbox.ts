import type { ServerHttp2Stream } from 'node:http2';
import { MAX_PIECE_BYTES } from '../../model/body.js';
import type { CallBuffers } from './call-buffers.js';

/** What a queued piece costs beyond its bytes. */
const PIECE_OVERHEAD_BYTES = 128;

export interface OutboxListener {
  /** The caller has taken a batch. */
  onSent(): void;
  onException(error: unknown): void;
}

/**
 * The bytes that a call's caller has yet to take. Node is given one small batch at a time, so that a slow reader's
 * progress shows, a large response takes turns with other calls, and what is left can be dropped at any moment.
 */
export class Outbox {
  /** What the pieces that are queued or being written count for. */
  cost = 0;
  #pieces: Buffer[] = [];
  #isWriting = false;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly buffers: CallBuffers,
    private readonly listener: OutboxListener,
  ) {}

  send(pieces: readonly Buffer[]): void {
    let cost = 0;
    for (const piece of pieces) {
      for (let at = 0; at < piece.length; at += MAX_PIECE_BYTES) {
        this.#pieces.push(piece.length > MAX_PIECE_BYTES ? piece.subarray(at, at + MAX_PIECE_BYTES) : piece);
        cost += PIECE_OVERHEAD_BYTES;
      }
      cost += piece.length;
    }
    this.cost += cost;
    this.buffers.adjust(cost);
    this.#write();
  }

  /** Hands Node all that is queued, so that a status can follow it. */
  flush(): void {
    if (this.stream.writable) for (const piece of this.#pieces) this.stream.write(piece);
    this.discard();
  }

  discard(): void {
    if (this.#pieces.length > 0) this.#pieces = [];
  }

  #write(): void {
    const { stream } = this;
    if (this.#isWriting || this.#pieces.length === 0 || !stream.writable) return;
    this.#isWriting = true;
    const isSeveral = this.#pieces.length > 1;
    if (isSeveral) stream.cork();
    for (let cost = 0; ; ) {
      const piece = this.#pieces.shift() as Buffer;
      cost += piece.length + PIECE_OVERHEAD_BYTES;
      if (cost >= MAX_PIECE_BYTES || this.#pieces.length === 0) {
        stream.write(piece, (error) => error || this.#onWritten(cost));
        break;
      }
      stream.write(piece);
    }
    if (isSeveral) stream.uncork();
  }

  #onWritten(cost: number): void {
    this.#isWriting = false;
    this.cost -= cost;
    this.buffers.adjust(-cost);
    try {
      this.#write();
      this.listener.onSent();
    } catch (error) {
      this.listener.onException(error);
    }
  }
}
