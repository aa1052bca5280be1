import { decodeHuffman } from './huffman.js';

type Literal = string | { readonly huffman: string };

/** A field whose strings are still as they were sent. */
export interface CodedField {
  readonly name: Literal;
  readonly value: Literal;
}

/** RFC 7541, appendix A. */
const STATIC_TABLE: readonly CodedField[] = `
  :authority; :method=GET; :method=POST; :path=/; :path=/index.html; :scheme=http; :scheme=https; :status=200;
  :status=204; :status=206; :status=304; :status=400; :status=404; :status=500; accept-charset;
  accept-encoding=gzip, deflate; accept-language; accept-ranges; accept; access-control-allow-origin; age; allow;
  authorization; cache-control; content-disposition; content-encoding; content-language; content-length;
  content-location; content-range; content-type; cookie; date; etag; expect; expires; from; host; if-match;
  if-modified-since; if-none-match; if-range; if-unmodified-since; last-modified; link; location; max-forwards;
  proxy-authenticate; proxy-authorization; range; referer; refresh; retry-after; server; set-cookie;
  strict-transport-security; transfer-encoding; user-agent; vary; via; www-authenticate`
  .split(';')
  .map((entry) => {
    const [name = '', value = ''] = entry.trim().split('=');
    return { name, value };
  });

const TABLE_BYTES = 4096;
const ENTRY_OVERHEAD_BYTES = 32;
const UNKNOWN: CodedField = { name: '', value: '' };

/** No Huffman code is longer than four bytes. */
const leastLength = (literal: Literal): number =>
  typeof literal === 'string' ? literal.length : literal.huffman.length >> 2;

const leastSize = ({ name, value }: CodedField): number =>
  leastLength(name) + leastLength(value) + ENTRY_OVERHEAD_BYTES;

export const decodeLiteral = (literal: Literal): string =>
  typeof literal === 'string' ? literal : decodeHuffman(literal.huffman);

/**
 * Splits the header blocks of one connection into fields, beside nghttp2, which alone judges whether they are valid.
 * Strings are decoded only on demand, so an entry's exact size is not known. The table therefore keeps entries for
 * longer than the sender's does, which is harmless because they are numbered from the newest.
 */
export class HpackReader {
  /** Newest first. */
  readonly #table: CodedField[] = [];
  #leastTableBytes = 0;
  #block: Buffer = Buffer.alloc(0);
  #at = 0;

  /** Every block must be read, in order. An invalid one gives nonsense, but never throws. */
  read(block: Buffer): CodedField[] {
    const fields: CodedField[] = [];
    const none = this.#block;
    this.#block = block;
    for (this.#at = 0; this.#at < block.length; ) {
      const first = block[this.#at] as number;
      if (first & 0x80) fields.push(this.#entry(this.#integer(0x7f)));
      else if (first & 0x40) fields.push(this.#remember(this.#field(0x3f)));
      // A change of the table's size only makes the sender forget sooner.
      else if (first & 0x20) this.#integer(0x1f);
      else fields.push(this.#field(0x0f));
    }
    this.#block = none;
    return fields;
  }

  #entry(index: number): CodedField {
    return STATIC_TABLE[index - 1] ?? this.#table[index - 1 - STATIC_TABLE.length] ?? UNKNOWN;
  }

  #field(indexMask: number): CodedField {
    const index = this.#integer(indexMask);
    return { name: index === 0 ? this.#literal() : this.#entry(index).name, value: this.#literal() };
  }

  #remember(field: CodedField): CodedField {
    this.#table.unshift(field);
    this.#leastTableBytes += leastSize(field);
    while (this.#leastTableBytes > TABLE_BYTES) this.#leastTableBytes -= leastSize(this.#table.pop() as CodedField);
    return field;
  }

  #literal(): Literal {
    const isCoded = (this.#block[this.#at] ?? 0) & 0x80;
    const length = this.#integer(0x7f);
    const text = this.#block.toString('latin1', this.#at, this.#at + length);
    this.#at += length;
    return isCoded ? { huffman: text } : text;
  }

  #integer(mask: number): number {
    let value = (this.#block[this.#at++] ?? 0) & mask;
    if (value < mask) return value;
    for (let weight = 1; weight < 2 ** 32; weight *= 128) {
      const byte = this.#block[this.#at++] ?? 0;
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) break;
    }
    return value;
  }
}
