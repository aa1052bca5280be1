import { isBlank, isFieldValue, isToken, mendFieldValue, trimBlanks } from '../model/fields.js';
import { Malformed } from './malformed.js';
import type { Repairs } from './repairs.js';

const FRAMES_BODY = /^(content-length|transfer-encoding)$/i;
/** Held against a name's letters alone, so that it finds what a laxer reader might take for these fields. */
const BEARS_ON_FRAMING = /^(contentlength|transferencoding|connection)$/i;
const DAMAGED_FRAMING = 'a control byte in its Content-Length or Transfer-Encoding';

/**
 * Collects the fields of a head or a trailer section, in clean form.
 *
 * 1. A control byte in a value becomes a space, a fold becomes a space, and blanks before the colon go.
 * 2. A field whose name is no token is dropped, with its folds.
 * 3. A control byte in a field that frames the body is refused, and any other repair near one puts the framing in doubt.
 * 4. A line with no colon is refused, because it may be the start of a body whose blank line was left out.
 */
export class FieldLines {
  readonly fields: string[] = [];
  /** Readers disagree on whether such a field counts. */
  hasBlankAfterFramingName = false;
  #last: 'none' | 'kept' | 'dropped';

  constructor(
    private readonly section: 'head' | 'trailer',
    private readonly repairs: Repairs,
  ) {
    this.#last = section === 'head' ? 'none' : 'dropped';
  }

  add(line: string): Malformed | undefined {
    if (isBlank(line.charCodeAt(0))) return this.#unfold(trimBlanks(line));
    const colon = line.indexOf(':');
    if (colon < 0) return new Malformed('a field line without a colon');
    const name = trimBlanks(line, 0, colon);
    if (!isToken(name)) return this.#drop(name, line);
    if (name.length < colon) {
      this.#note('field_name', name, line);
      this.hasBlankAfterFramingName ||= this.#framesBody(name);
    }
    const value = this.#mended(name, trimBlanks(line, colon + 1));
    if (value instanceof Malformed) return value;
    this.fields.push(name, value);
    this.#last = 'kept';
    return undefined;
  }

  #drop(name: string, line: string): Malformed | undefined {
    if (!name.includes(' ') && this.#framesBody(name.replace(/[^!-~]/g, ''))) return new Malformed(DAMAGED_FRAMING);
    this.#note('field_name', name, line);
    this.#last = 'dropped';
    return undefined;
  }

  #unfold(continuation: string): Malformed | undefined {
    if (this.#last === 'none') return new Malformed('a folded line that continues no field');
    if (this.#last === 'dropped') {
      this.#note('field_name', '', continuation);
      return undefined;
    }
    const valueAt = this.fields.length - 1;
    const name = this.fields[valueAt - 1] as string;
    const text = this.#mended(name, continuation);
    if (text instanceof Malformed) return text;
    this.#note('field_value', name, text);
    if (text !== '') this.fields[valueAt] += this.fields[valueAt] === '' ? text : ` ${text}`;
    return undefined;
  }

  #mended(name: string, value: string): string | Malformed {
    if (isFieldValue(value)) return value;
    if (this.#framesBody(name)) return new Malformed(DAMAGED_FRAMING);
    this.#note('field_value', name, value);
    return mendFieldValue(value);
  }

  #framesBody(name: string): boolean {
    return this.section === 'head' && FRAMES_BODY.test(name);
  }

  /** The origin may have meant a bare CR in `text` as the end of a line. */
  #note(repair: 'field_name' | 'field_value', name: string, text: string): void {
    // The cut keeps many folds of one long name from costing quadratic time.
    const letters = name.slice(0, 64).replace(/[^a-z]/gi, '');
    if (text.includes('\r') || BEARS_ON_FRAMING.test(letters)) this.repairs.noteDoubt(repair);
    else this.repairs.note(repair);
  }
}
