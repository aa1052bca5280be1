const MIN_PIECE_BYTES = 4096;

/** Bytes that are pushed as they arrive, for one reader that awaits them. */
export class ByteQueue {
  /** How much is waiting to be read. */
  bytes = 0;
  readonly #chunks: Buffer[] = [];
  #hasEnded = false;
  #wake: (() => void) | undefined;

  /** `onEmpty` is called when the reader has to wait. */
  constructor(private readonly onEmpty: () => void) {}

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#chunks.push(chunk);
    this.bytes += chunk.length;
    this.#wake?.();
  }

  end(): void {
    this.#hasEnded = true;
    this.#wake?.();
  }

  /** Puts bytes back, to be read first. */
  unread(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#chunks.unshift(chunk);
    this.bytes += chunk.length;
  }

  /** The next bytes, or undefined at the end. Small chunks come joined, since each costs the decoder a trip to a thread. */
  async next(): Promise<Buffer | undefined> {
    await this.#waitFor(1);
    const first = this.#chunks[0];
    return first && this.#take(Math.max(first.length, MIN_PIECE_BYTES));
  }

  /** The next `length` bytes, or fewer at the end. */
  async read(length: number): Promise<Buffer> {
    await this.#waitFor(length);
    return this.#take(length);
  }

  async peek(length: number): Promise<Buffer> {
    const bytes = await this.read(length);
    this.unread(bytes);
    return bytes;
  }

  #take(length: number): Buffer {
    const taken: Buffer[] = [];
    let bytes = 0;
    for (const chunk of this.#chunks) {
      if (bytes >= length) break;
      taken.push(chunk);
      bytes += chunk.length;
    }
    this.#chunks.splice(0, taken.length);
    this.bytes -= bytes;
    const joined = taken.length === 1 ? (taken[0] as Buffer) : Buffer.concat(taken);
    this.unread(joined.subarray(length));
    return joined.subarray(0, length);
  }

  async #waitFor(length: number): Promise<void> {
    while (this.bytes < length && !this.#hasEnded) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        this.onEmpty();
      });
    }
  }
}
