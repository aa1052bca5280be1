import type { FailureType } from '../model/failure.js';
import { isBlank, isFieldValue, isToken, trimBlanks } from '../model/fields.js';

export interface HeadLimits {
  readonly maxHeaderBytes: number;
  readonly maxHeaderCount: number;
}

/** What is wrong with a response. `cause` completes "The origin sent …" and quotes none of it. */
export class Malformed {
  readonly kind = 'malformed';

  constructor(
    readonly cause: string,
    readonly type: FailureType = 'http_protocol_error',
  ) {}
}

const BLANK_LINE = Buffer.from('\r\n\r\n');
const CR = 0x0d;
const STATUS_LINE_START = 'HTTP/1.';
const STATUS_LINE = /^HTTP\/1\.(\d) +([1-9]\d\d)(?: ([\t\x20-\x7e\x80-\xff]*))?$/;
const NOT_HTTP = 'something other than an HTTP/1.x status line (check the scheme and protocol, or set garbageLines)';

/** Reads one head or trailer section, however its bytes are split. */
export class HeadReader {
  readonly fields: string[] = [];
  status = 0;
  reason = '';
  isHttp10 = false;
  complete = false;
  #partial = '';
  #bytes = 0;

  constructor(
    private readonly section: 'head' | 'trailer',
    private readonly limits: HeadLimits,
    private garbageLines = 0,
  ) {}

  /** Whether anything has been read that is not known to belong to a 1xx. */
  get mayBeFinal(): boolean {
    return this.status === 0 ? this.#partial.trim() !== '' : this.status >= 200;
  }

  /** Returns where in `chunk` it stopped. */
  read(chunk: Buffer, from: number): number | Malformed {
    const blank = chunk.indexOf(BLANK_LINE, from);
    const room = this.limits.maxHeaderBytes - this.#bytes;
    const to = Math.min(blank < 0 ? chunk.length : blank + BLANK_LINE.length, from + room);
    const text = chunk.toString('latin1', from, to);
    let at = 0;
    for (let lineEnd = text.indexOf('\n'); lineEnd >= 0; lineEnd = text.indexOf('\n', at)) {
      let line = text.slice(at, lineEnd);
      if (this.#partial !== '') {
        line = this.#partial + line;
        this.#partial = '';
      }
      at = lineEnd + 1;
      const fault = this.#readLine(line.charCodeAt(line.length - 1) === CR ? line.slice(0, -1) : line);
      if (fault) return fault;
      if (this.complete) return from + at;
    }
    this.#bytes += text.length;
    if (this.#bytes >= this.limits.maxHeaderBytes) {
      return this.#tooLarge(`${this.limits.maxHeaderBytes} bytes (limits.maxHeaderBytes)`);
    }
    const startWasSeen = this.#partial.length >= STATUS_LINE_START.length;
    this.#partial += text.slice(at);
    return startWasSeen || this.#mayBecomeValid() ? to : new Malformed(NOT_HTTP);
  }

  /** A peer that speaks another protocol may never send a line break. */
  #mayBecomeValid(): boolean {
    if (!this.#awaitsStatusLine() || this.garbageLines > 0 || this.#partial === '\r') return true;
    return STATUS_LINE_START.startsWith(this.#partial.slice(0, STATUS_LINE_START.length));
  }

  #awaitsStatusLine(): boolean {
    return this.status === 0 && this.section === 'head';
  }

  #readLine(line: string): Malformed | undefined {
    if (this.#awaitsStatusLine()) return this.#readStatusLine(line);
    if (line === '') {
      this.complete = true;
      return undefined;
    }
    if (isBlank(line.charCodeAt(0))) return this.#unfold(trimBlanks(line));
    const colon = line.indexOf(':');
    const name = trimBlanks(line, 0, colon);
    if (colon < 0 || !isToken(name)) return new Malformed('a field line without a valid name');
    const value = trimBlanks(line, colon + 1);
    if (!isFieldValue(value)) return new Malformed('a control character in a field value');
    if (this.fields.push(name, value) <= 2 * this.limits.maxHeaderCount) return undefined;
    return this.#tooLarge(`${this.limits.maxHeaderCount} fields (limits.maxHeaderCount)`);
  }

  #readStatusLine(line: string): Malformed | undefined {
    const match = STATUS_LINE.exec(line);
    if (!match) return trimBlanks(line) === '' || this.garbageLines-- > 0 ? undefined : new Malformed(NOT_HTTP);
    this.isHttp10 = match[1] === '0';
    this.status = Number(match[2]);
    this.reason = match[3] ?? '';
    return undefined;
  }

  #unfold(continuation: string): Malformed | undefined {
    const last = this.fields.length - 1;
    if (last < 0 || !isFieldValue(continuation)) return new Malformed('a folded line that continues no valid field');
    if (continuation !== '') this.fields[last] += this.fields[last] === '' ? continuation : ` ${continuation}`;
    return undefined;
  }

  #tooLarge(limit: string): Malformed {
    return this.section === 'head'
      ? new Malformed(`a response head of more than ${limit}`, 'http_response_header_section_size')
      : new Malformed(`trailers of more than ${limit}`, 'http_response_trailer_section_size');
  }
}
