import { mendFieldValue } from '../model/fields.js';
import type { Repairs } from './repairs.js';

export interface StatusLine {
  readonly isHttp10: boolean;
  readonly status: number;
  readonly reason: string;
}

const CLEAN = /^HTTP\/1\.(\d) ([1-9]\d\d)(?: ([\t\x20-\x7e\x80-\xff]*))?$/;
/** Some gateways copy the version of the HTTP/2 response that they pass on. */
const UNTIDY = /^HTTP\/ ?(?:1\.(\d)|2(?:\.0)?)[ \t]+([1-9]\d\d)(?!\d)(.*)$/is;
const START = 'HTTP/';

export const STATUS_LINE_START_BYTES = START.length;

export const mayStartStatusLine = (text: string): boolean =>
  START.startsWith(text.slice(0, START.length).toUpperCase());

/** Undefined where `line` is no status line. */
export function readStatusLine(line: string, repairs: Repairs): StatusLine | undefined {
  const clean = CLEAN.exec(line);
  if (clean) return { isHttp10: clean[1] === '0', status: Number(clean[2]), reason: clean[3] ?? '' };
  const untidy = UNTIDY.exec(line);
  if (!untidy) return undefined;
  const [, minor, status, reason = ''] = untidy;
  if (minor === undefined || reason.includes('\r')) repairs.noteDoubt('status_line');
  else repairs.note('status_line');
  return { isHttp10: minor === '0', status: Number(status), reason: mendFieldValue(reason) };
}
