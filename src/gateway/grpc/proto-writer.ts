const VARINT = 0;
const LENGTH_DELIMITED = 2;
const SCRATCH_BYTES = 16 * 1024;
const MAX_VARINT_BYTES = 10;
/** Below this, a loop copies text faster than a call into Node does. */
const SHORT_TEXT_LENGTH = 48;

function varintLength(value: number): number {
  let length = 1;
  for (let rest = value; rest > 0x7f; rest = Math.floor(rest / 0x80)) length++;
  return length;
}

/**
 * Writes protobuf fields with numbers below 16 into one reused buffer. The generated code's encoder works by
 * reflection and copies a body twice, and would be the largest part of our work on a small call.
 */
export class ProtoWriter {
  #buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  #at = 0;

  /** Starts afresh, and leaves the first bytes for the caller to fill in. */
  reset(skippedBytes: number): void {
    if (this.#buffer.length > SCRATCH_BYTES) this.#buffer = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
    this.#at = skippedBytes;
  }

  /** A copy of what was written. */
  finish(): Buffer {
    const bytes = Buffer.allocUnsafe(this.#at);
    this.#buffer.copy(bytes, 0, 0, this.#at);
    return bytes;
  }

  /** Zero is the default, and is left out. */
  uint(field: number, value: number): void {
    if (value > 0) this.#tagged(field, VARINT, value);
  }

  /** The tag and length of a field whose content follows. */
  announce(field: number, length: number): void {
    this.#tagged(field, LENGTH_DELIMITED, length);
  }

  /** `text` holds one byte in each character. */
  latin1(field: number, text: string): void {
    const { length } = text;
    this.announce(field, length);
    const buffer = this.#ensure(length);
    if (length > SHORT_TEXT_LENGTH) buffer.write(text, this.#at, 'latin1');
    else for (let i = 0, at = this.#at; i < length; i++) buffer[at + i] = text.charCodeAt(i);
    this.#at += length;
  }

  raw(bytes: Buffer): void {
    this.#ensure(bytes.length).set(bytes, this.#at);
    this.#at += bytes.length;
  }

  /** Opens a nested message. Returns what `end` needs. */
  begin(field: number): number {
    this.announce(field, 0);
    return this.#at;
  }

  end(start: number): void {
    const length = this.#at - start;
    const extra = varintLength(length) - 1;
    if (extra > 0) this.#ensure(extra).copyWithin(start + extra, start, this.#at);
    this.#at = start - 1;
    this.#varint(length);
    this.#at += length;
  }

  #tagged(field: number, type: number, value: number): void {
    this.#ensure(1 + MAX_VARINT_BYTES)[this.#at++] = (field << 3) | type;
    this.#varint(value);
  }

  #varint(value: number): void {
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.#buffer[this.#at++] = (rest & 0x7f) | 0x80;
    this.#buffer[this.#at++] = rest;
  }

  #ensure(bytes: number): Buffer {
    if (this.#at + bytes > this.#buffer.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (this.#at + bytes));
      this.#buffer.copy(larger, 0, 0, this.#at);
      this.#buffer = larger;
    }
    return this.#buffer;
  }
}
