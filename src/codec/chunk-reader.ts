import { isBlank } from '../model/fields.js';
import { Malformed } from './head-reader.js';

const CR = 0x0d;
const LF = 0x0a;
const SEMICOLON = 0x3b;
const MAX_SIZE_LINE_BYTES = 16 * 1024;

function hexDigit(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  const letter = byte | 0x20;
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : -1;
}

/** Reads what stands between the data of two chunks. Only CRLF ends a line here: leniency is how messages get smuggled. */
export class ChunkReader {
  size = 0;
  #state: 'data-cr' | 'data-lf' | 'size' | 'blanks' | 'extension' | 'lf' | 'done' = 'size';
  #lineBytes = 0;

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
        this.#state = 'data-lf';
        return byte === CR;
      case 'data-lf':
        this.#state = 'size';
        return byte === LF;
      case 'lf':
        this.#state = 'done';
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
      if (this.#lineBytes === 1) return false;
      this.#state = 'blanks';
    }
    if (byte === CR) this.#state = 'lf';
    else if (byte === SEMICOLON) this.#state = 'extension';
    else return isBlank(byte) || (this.#state === 'extension' && byte >= 0x20 && byte !== 0x7f);
    return true;
  }
}
