const BLOCK_BYTES = 16 * 1024;

export interface BodyReader {
  onBodyData(chunk: Buffer): void;
  /** All that had to wait has now been passed on. */
  onBodyDrained(): void;
}

/**
 * Passes a body on, and holds what arrives while its reader is paused. That is copied, because each of Node's chunks
 * keeps alive the whole read that it came in, with other streams' bytes, and tiny chunks cost far more than their length.
 */
export class ResponseBuffer {
  #state: 'flowing' | 'paused' | 'discarding' = 'flowing';
  #full: Buffer[] = [];
  #last: Buffer | undefined;
  #lastLength = 0;

  constructor(private readonly reader: BodyReader) {}

  get isEmpty(): boolean {
    return this.#full.length === 0 && !this.#last;
  }

  push(chunk: Buffer): void {
    if (this.#state === 'flowing' && this.isEmpty) this.reader.onBodyData(chunk);
    else if (this.#state !== 'discarding') this.#hold(chunk);
  }

  pause(): void {
    if (this.#state === 'flowing') this.#state = 'paused';
  }

  resume(): void {
    if (this.#state !== 'paused') return;
    this.#state = 'flowing';
    // As with Node's streams, this waits a tick, so that no reader is called from inside its own call.
    if (!this.isEmpty) process.nextTick(() => this.#drain());
  }

  discard(): void {
    this.#state = 'discarding';
    this.#full = [];
    this.#last = undefined;
  }

  #hold(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      this.#last ??= Buffer.allocUnsafeSlow(BLOCK_BYTES);
      const copied = chunk.copy(this.#last, this.#lastLength, at);
      at += copied;
      this.#lastLength += copied;
      if (this.#lastLength === BLOCK_BYTES) this.#full.push(this.#takeLast());
    }
  }

  #drain(): void {
    while (this.#state === 'flowing' && !this.isEmpty) this.reader.onBodyData(this.#full.shift() ?? this.#takeLast());
    if (this.isEmpty) this.reader.onBodyDrained();
  }

  #takeLast(): Buffer {
    const last = (this.#last as Buffer).subarray(0, this.#lastLength);
    this.#last = undefined;
    this.#lastLength = 0;
    return last;
  }
}
