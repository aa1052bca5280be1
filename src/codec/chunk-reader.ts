import { isBlank } from '../model/fields.js';
import { Malformed } from './malformed.js';
import type { Repairs } from './repairs.js';

const CR = 0x0d;
const LF = 0x0a;
const SEMICOLON = 0x3b;
const LETTER_X = 0x78;
const MAX_SIZE_LINE_BYTES = 16 * 1024;

function hexDigit(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : -1;
}

/**
 * Reads what stands between the data of two chunks.
 *
 * 1. A size line starts with hexadecimal digits. As in curl, whatever follows them is skipped up to the line feed.
 * 2. Only a line ending may follow a chunk's data, because anything else means that its size was wrong.
 * 3. Whatever RFC 9112 does not allow here puts the framing in doubt, apart from blanks that pad a size.
 */
export class ChunkReader {
  size = 0;
  #state: 'data-cr' | 'data-lf' | 'size' | 'blanks' | 'extension' | 'lf' | 'done' = 'size';
  #lineBytes = 0;

  constructor(private readonly repairs: Repairs) {}

  get complete(): boolean {
    return this.#state === 'done';
  }

  expectNext(): void {
    this.#state = 'data-cr';
    this.#lineBytes = 0;
    this.size = 0;
  }

  /** Returns where in `chunk` it stopped. */
  read(chunk: Buffer, from: number): number | Malformed {
    let at = from;
    while (at < chunk.length && this.#state !== 'done') {
      if (!this.#accept(chunk[at++] as number)) return new Malformed('a broken chunked body');
    }
    return at;
  }

  #accept(byte: number): boolean {
    switch (this.#state) {
      case 'data-cr':
        this.#state = byte === LF ? 'size' : 'data-lf';
        if (byte === LF) this.repairs.noteDoubt('line_ending');
        return byte === CR || byte === LF;
      case 'data-lf':
        this.#state = 'size';
        return byte === LF;
      default:
        return ++this.#lineBytes <= MAX_SIZE_LINE_BYTES && this.#acceptInSizeLine(byte);
    }
  }

  #acceptInSizeLine(byte: number): boolean {
    if (this.#state === 'size') {
      const digit = hexDigit(byte);
      if (digit >= 0) {
        this.size = this.size * 16 + digit;
        return this.size <= Number.MAX_SAFE_INTEGER;
      }
      // `0x10` must not pass for the last chunk.
      if (this.#lineBytes === 1 || (this.size === 0 && (byte | 0x20) === LETTER_X)) return false;
      this.#state = 'blanks';
    }
    if (byte === LF) {
      if (this.#state !== 'lf') this.repairs.noteDoubt('line_ending');
      this.#state = 'done';
    } else if (this.#state === 'lf') {
      this.repairs.noteDoubt('chunk_syntax');
      if (byte !== CR) this.#state = 'extension';
    } else if (byte === CR) this.#state = 'lf';
    else if (byte === SEMICOLON) this.#state = 'extension';
    else if (!isBlank(byte) && (this.#state !== 'extension' || byte < 0x20 || byte === 0x7f))
      this.repairs.noteDoubt('chunk_syntax');
    return true;
  }
}
