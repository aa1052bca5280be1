const BLOCK_BYTES = 16 * 1024;

/**
 * What has arrived for a reader that is paused. It is copied, because each of Node's chunks keeps alive the whole read
 * that it came in, with the other streams' bytes, and because tiny chunks would cost far more than their length.
 */
export class UnreadBytes {
  readonly #full: Buffer[] = [];
  #last: Buffer | undefined;
  #lastLength = 0;

  get isEmpty(): boolean {
    return this.#full.length === 0 && !this.#last;
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      this.#last ??= Buffer.allocUnsafeSlow(BLOCK_BYTES);
      const copied = chunk.copy(this.#last, this.#lastLength, at);
      at += copied;
      this.#lastLength += copied;
      if (this.#lastLength === BLOCK_BYTES) this.#full.push(this.#takeLast() as Buffer);
    }
  }

  shift(): Buffer | undefined {
    return this.#full.shift() ?? this.#takeLast();
  }

  #takeLast(): Buffer | undefined {
    const last = this.#last?.subarray(0, this.#lastLength);
    this.#last = undefined;
    this.#lastLength = 0;
    return last;
  }
}
