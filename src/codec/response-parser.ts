import { type Fields, NO_FIELDS } from '../model/fields.js';
import { endToEndTrailers } from '../model/hop-by-hop.js';
import type { Clock } from '../runtime/clock.js';
import { ChunkReader } from './chunk-reader.js';
import { interpretHead, type ParsedHead } from './framing.js';
import { type HeadLimits, HeadReader } from './head-reader.js';
import { InterimLimit, TOO_MANY_INTERIMS } from './interim-limit.js';
import { Malformed } from './malformed.js';
import { Repairs } from './repairs.js';

export interface ParserEvents {
  onInterim(head: ParsedHead): void;
  onHead(head: ParsedHead): void;
  onData(chunk: Buffer): void;
}

/** `rest` is what followed the response. A switch is a 101, or a 2xx to CONNECT. */
export type ParseResult =
  | { readonly kind: 'end'; readonly trailers: Fields; readonly rest: Buffer }
  | { readonly kind: 'switch'; readonly head: ParsedHead; readonly rest: Buffer }
  | Malformed;

const EMPTY = Buffer.alloc(0);
const LINE_FEED = Buffer.from('\n');
const STOPPED_CLOCK: Clock = { now: () => 0 };
const restOf = (chunk: Buffer, at: number): Buffer => (at < chunk.length ? chunk.subarray(at) : EMPTY);

/**
 * Parses the answer to one request. It does no I/O. It takes what RFC 9112 allows and most of what curl takes besides,
 * gives it out in clean form, and notes each departure in `repairs`.
 */
export class ResponseParser {
  /** Body bytes known to be still to come. */
  remaining = 0;
  readonly repairs = new Repairs();
  #head: ParsedHead | undefined;
  #reader: HeadReader | undefined;
  #chunks: ChunkReader | undefined;
  #interims: InterimLimit | undefined;

  /** Without a `clock`, the allowance of 1xx responses is never refilled. */
  constructor(
    private readonly method: string,
    private readonly limits: HeadLimits,
    private readonly events: ParserEvents,
    private readonly garbageLines = 0,
    private readonly clock = STOPPED_CLOCK,
  ) {}

  /** Whether part of a final response has been read. */
  get started(): boolean {
    return this.#head !== undefined || this.#reader?.mayBeFinal === true;
  }

  get endsAtClose(): boolean {
    return this.#head?.body === 'until-close';
  }

  /** Returns undefined while more is needed. It must not be fed after any other result. */
  feed(chunk: Buffer): ParseResult | undefined {
    let at = 0;
    while (at < chunk.length) {
      let next: number | ParseResult;
      if (this.remaining > 0) next = this.#readData(chunk, at);
      else if (!this.#head) next = this.#readHead(chunk, at);
      else if (this.#reader) next = this.#readTrailers(this.#reader, chunk, at);
      else next = this.#readChunkSize(chunk, at);
      if (typeof next !== 'number') return next;
      at = next;
    }
    return undefined;
  }

  /** The origin has closed in good order. Gives the result where nothing but a final blank line is missing. */
  readClose(): ParseResult | undefined {
    const reader = this.#reader;
    if (!reader || !this.#lacksOnlyBlankLine(reader)) return undefined;
    this.repairs.noteDoubt('line_ending');
    return this.feed(LINE_FEED);
  }

  #lacksOnlyBlankLine({ partial, statusLine, lines }: HeadReader): boolean {
    if (this.#head) return partial === '\r';
    if (!statusLine || statusLine.status < 200 || (partial !== '' && partial !== '\r')) return false;
    const head = interpretHead(statusLine, lines, this.method, this.repairs);
    return !(head instanceof Malformed) && head.body === 0;
  }

  #readHead(chunk: Buffer, from: number): number | ParseResult {
    this.#reader ??= new HeadReader('head', this.limits, this.repairs, this.garbageLines);
    const reader = this.#reader;
    const at = reader.read(chunk, from);
    if (at instanceof Malformed || !reader.complete || !reader.statusLine) return at;
    const head = interpretHead(reader.statusLine, reader.lines, this.method, this.repairs);
    if (head instanceof Malformed) return head;
    this.#reader = undefined;
    if (head.status < 200 && head.status !== 101) {
      this.#interims ??= new InterimLimit();
      if (!this.#interims.admitsBytes(this.clock.now(), reader.bytes)) return new Malformed(TOO_MANY_INTERIMS);
      this.events.onInterim(head);
      return at;
    }
    this.#head = head;
    if (head.status === 101 || (this.method === 'CONNECT' && head.status < 300)) {
      return { kind: 'switch', head, rest: restOf(chunk, at) };
    }
    if (head.body !== 'chunked') this.remaining = head.body === 'until-close' ? Infinity : head.body;
    this.events.onHead(head);
    return head.body === 0 ? { kind: 'end', trailers: NO_FIELDS, rest: restOf(chunk, at) } : at;
  }

  #readData(chunk: Buffer, from: number): number | ParseResult {
    const to = Math.min(chunk.length, from + this.remaining);
    this.remaining -= to - from;
    this.events.onData(to - from === chunk.length ? chunk : chunk.subarray(from, to));
    if (this.remaining > 0) return to;
    if (!this.#chunks) return { kind: 'end', trailers: NO_FIELDS, rest: restOf(chunk, to) };
    this.#chunks.expectNext();
    return to;
  }

  #readChunkSize(chunk: Buffer, from: number): number | ParseResult {
    this.#chunks ??= new ChunkReader(this.repairs);
    const at = this.#chunks.read(chunk, from);
    if (at instanceof Malformed || !this.#chunks.complete) return at;
    this.remaining = this.#chunks.size;
    if (this.remaining === 0) this.#reader = new HeadReader('trailer', this.limits, this.repairs);
    return at;
  }

  #readTrailers(reader: HeadReader, chunk: Buffer, from: number): number | ParseResult {
    const at = reader.read(chunk, from);
    if (at instanceof Malformed || !reader.complete) return at;
    const trailers = endToEndTrailers(reader.lines.fields, this.#head?.connectionOptions);
    return { kind: 'end', trailers, rest: restOf(chunk, at) };
  }
}
