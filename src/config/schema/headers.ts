import * as z from 'zod';
import { isFieldValue, isToken, toFieldBytes } from '../../model/fields.js';
import { isHopByHop } from '../../model/hop-by-hop.js';
import {
  custom,
  type JsonSchema,
  type Kind,
  listOf,
  pairsOf,
  published,
  Refusal,
  readAs,
  required,
  section,
} from './building-blocks.js';
import { filePath } from './quantities.js';
import { FromEnv, isMapping, textOf } from './written.js';

export type WrittenValue = { file: string } | { bytes: string; secret: boolean };

const BAD_HEADER_VALUE = 'expected a header value on one line, with no control characters';

const VALUE_FORMS: JsonSchema[] = [
  { type: 'string' },
  { type: 'number' },
  { type: 'boolean' },
  { type: 'object', properties: { file: { type: 'string' } }, required: ['file'], additionalProperties: false },
];

const value = custom(VALUE_FORMS, (written): WrittenValue | Refusal => {
  if (isMapping(written) && Object.keys(written).join() === 'file') {
    const file = readAs(filePath, written.file);
    return file instanceof Refusal ? file : { file };
  }
  const text = textOf(written);
  if (text === undefined) return new Refusal('expected text or { file: path }');
  const bytes = toFieldBytes(text);
  return isFieldValue(bytes) ? { bytes, secret: written instanceof FromEnv } : new Refusal(BAD_HEADER_VALUE);
});

const values = z.preprocess((written) => (Array.isArray(written) ? written : [written]), z.array(value));
published.set(values, (list) => ({ anyOf: [list, ...VALUE_FORMS] }));

const headerName = (alsoRefused: Record<string, string>): Kind<string> => ({
  expected: 'a header name, with no spaces or colon',
  read(name) {
    if (!isToken(name)) return undefined;
    const lowerName = name.toLowerCase();
    if (isHopByHop(lowerName) || lowerName === 'content-length') {
      return new Refusal(`no rule may change ${name}: framing, hop-by-hop and Warmline-* fields are the daemon's own`);
    }
    return Object.hasOwn(alsoRefused, lowerName) ? new Refusal(alsoRefused[lowerName] as string) : name;
  },
});

function rules(onlySet: Record<string, string>) {
  const expected = 'a mapping of header names to values';
  return section(
    {
      set: pairsOf(headerName({}), value, expected),
      add: pairsOf(headerName(onlySet), values, expected),
      remove: listOf(required(headerName(onlySet))),
    },
    {},
  );
}

export const headers = section(
  { request: rules({ host: 'a request has exactly one Host; change it with set' }), response: rules({}) },
  {},
);
