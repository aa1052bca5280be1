/** Field lines as `[name, value, name, value, …]`, in wire order. Each character stands for one byte (Latin-1). */
export type Fields = readonly string[];

export const NO_FIELDS: Fields = Object.freeze([]);

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/;

export const isToken = (text: string): boolean => TOKEN.test(text);

export const isFieldValue = (text: string): boolean => !NOT_FIELD_TEXT.test(text);

/** Makes a value valid as RFC 9110, 5.5 allows: each control byte becomes a space, and blanks at its ends go. */
export function mendFieldValue(text: string): string {
  const bytes = Buffer.from(text, 'latin1').map((byte) =>
    (byte < 0x20 && byte !== 0x09) || byte === 0x7f ? 0x20 : byte,
  );
  return trimBlanks(Buffer.from(bytes).toString('latin1'));
}

/** The UTF-8 bytes of `text`, in the form that field values take. */
export const toFieldBytes = (text: string): string => Buffer.from(text, 'utf8').toString('latin1');

const isNamed = (name: string, lowerName: string): boolean =>
  name.length === lowerName.length && name.toLowerCase() === lowerName;

export function firstValue(fields: Fields, lowerName: string): string | undefined {
  for (let i = 0; i < fields.length; i += 2) {
    if (isNamed(fields[i] as string, lowerName)) return fields[i + 1];
  }
  return undefined;
}

export function allValues(fields: Fields, lowerName: string): string[] {
  const values: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    if (isNamed(fields[i] as string, lowerName)) values.push(fields[i + 1] as string);
  }
  return values;
}

export function withoutFields(fields: Fields, unwanted: (lowerName: string) => boolean): string[] {
  const kept: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (!unwanted(name.toLowerCase())) kept.push(name, fields[i + 1] as string);
  }
  return kept;
}

/** `fields` with one line for `name`, at the end. */
export function withField(fields: Fields, name: string, value: string): string[] {
  const lowerName = name.toLowerCase();
  const others = withoutFields(fields, (other) => other === lowerName);
  others.push(name, value);
  return others;
}

/** Unlike `trim`, this leaves 0xA0 alone, which may be part of a UTF-8 character. */
export function trimBlanks(text: string, from = 0, to = text.length): string {
  let start = from;
  let end = to;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

export const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/** The lower-case members of a comma-separated list. */
export function listMembers(value: string): string[] {
  const lower = value.toLowerCase();
  if (!lower.includes(',')) return lower === '' ? [] : [trimBlanks(lower)];
  return lower
    .split(',')
    .map((member) => trimBlanks(member))
    .filter((member) => member !== '');
}

/** Field lines as HTTP/1.1 writes them, with the blank line that ends them. */
export function fieldBlock(fields: Fields): string {
  let text = '';
  for (let i = 0; i < fields.length; i += 2) text += `${fields[i]}: ${fields[i + 1]}\r\n`;
  return `${text}\r\n`;
}
