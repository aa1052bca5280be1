import { trimBlanks } from '../model/fields.js';
import { FieldLines } from './field-lines.js';
import { Malformed } from './malformed.js';
import type { Repairs } from './repairs.js';
import { mayStartStatusLine, readStatusLine, STATUS_LINE_START_BYTES, type StatusLine } from './status-line.js';

export interface HeadLimits {
  readonly maxHeaderBytes: number;
  readonly maxHeaderCount: number;
}

const BLANK_LINE = Buffer.from('\r\n\r\n');
const LINE_FEED = Buffer.from('\n');
const CR = 0x0d;
const ONLY_BLANKS = /^[ \t\r]*$/;
const NOT_HTTP = 'something other than an HTTP/1.x status line (check the scheme and protocol, or set garbageLines)';

/** Reads one head or trailer section, however its bytes are split. A line ends at LF, after any number of CRs. */
export class HeadReader {
  readonly lines: FieldLines;
  statusLine: StatusLine | undefined;
  complete = false;
  bytes = 0;
  /** What has come of a line that has not ended. */
  partial = '';

  constructor(
    private readonly section: 'head' | 'trailer',
    private readonly limits: HeadLimits,
    private readonly repairs: Repairs,
    private garbageLines = 0,
  ) {
    this.lines = new FieldLines(section, repairs);
  }

  /** Whether anything has been read that is not known to belong to a 1xx. */
  get mayBeFinal(): boolean {
    return this.statusLine ? this.statusLine.status >= 200 : this.partial.trim() !== '';
  }

  /** Returns where in `chunk` it stopped. */
  read(chunk: Buffer, from: number): number | Malformed {
    // Untidy heads may hold no CRLF CRLF, and a search for it from each of many 1xx would take quadratic time.
    const stop = this.repairs.isFramingInDoubt ? LINE_FEED : BLANK_LINE;
    const stopAt = chunk.indexOf(stop, from);
    const room = this.limits.maxHeaderBytes - this.bytes;
    const to = Math.min(stopAt < 0 ? chunk.length : stopAt + stop.length, from + room);
    const text = chunk.toString('latin1', from, to);
    let at = 0;
    for (let lineEnd = text.indexOf('\n'); lineEnd >= 0; lineEnd = text.indexOf('\n', at)) {
      let line = text.slice(at, lineEnd);
      if (this.partial !== '') {
        line = this.partial + line;
        this.partial = '';
      }
      at = lineEnd + 1;
      const fault = this.#readLine(line);
      if (fault) return fault;
      if (this.complete) {
        this.bytes += at;
        return from + at;
      }
    }
    this.bytes += text.length;
    if (this.bytes >= this.limits.maxHeaderBytes) {
      return this.#tooLarge(`${this.limits.maxHeaderBytes} bytes (limits.maxHeaderBytes)`);
    }
    const startWasSeen = this.partial.length >= STATUS_LINE_START_BYTES;
    this.partial += text.slice(at);
    return startWasSeen || this.#mayBecomeValid() ? to : new Malformed(NOT_HTTP);
  }

  /** A peer that speaks another protocol may never send a line break. */
  #mayBecomeValid(): boolean {
    if (!this.#awaitsStatusLine() || this.garbageLines > 0) return true;
    return ONLY_BLANKS.test(this.partial) || mayStartStatusLine(this.partial);
  }

  #awaitsStatusLine(): boolean {
    return !this.statusLine && this.section === 'head';
  }

  #readLine(withEnding: string): Malformed | undefined {
    let end = withEnding.length;
    while (end > 0 && withEnding.charCodeAt(end - 1) === CR) end--;
    const line = withEnding.slice(0, end);
    const isStatusLine = this.#awaitsStatusLine();
    if (isStatusLine) {
      this.statusLine = readStatusLine(line, this.repairs);
      if (!this.statusLine) return this.#skip(line);
    }
    if (withEnding.length - end !== 1) this.repairs.noteDoubt('line_ending');
    if (isStatusLine) return undefined;
    if (line !== '') return this.#addField(line);
    this.complete = true;
    return undefined;
  }

  #skip(line: string): Malformed | undefined {
    if (trimBlanks(line) === '') return undefined;
    return this.garbageLines-- > 0 ? undefined : new Malformed(NOT_HTTP);
  }

  #addField(line: string): Malformed | undefined {
    const fault = this.lines.add(line);
    if (fault || this.lines.fields.length <= 2 * this.limits.maxHeaderCount) return fault;
    return this.#tooLarge(`${this.limits.maxHeaderCount} fields (limits.maxHeaderCount)`);
  }

  #tooLarge(limit: string): Malformed {
    return this.section === 'head'
      ? new Malformed(`a response head of more than ${limit}`, 'http_response_header_section_size')
      : new Malformed(`trailers of more than ${limit}`, 'http_response_trailer_section_size');
  }
}
