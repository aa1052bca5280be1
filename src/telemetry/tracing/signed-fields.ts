import type { Fields } from '../../model/fields.js';

/** SigV4's `SignedHeaders=a;b`, in a field or a query, and draft-cavage's `headers="a b"`. */
const HEADER_LIST = /headers\s?=\s?"?[^,"&]*/gi;
const MAY_SIGN = /^(authorization|signature|signature-input)$/i;
const SEPARATOR = /%3b|[\s;="()]/;

const listsIn = (text: string): string[] => text.match(HEADER_LIST) ?? [];

/** The lower-case names that a request's signatures cover, among a few other words. Changing one would break it. */
export function signedNames(fields: Fields, target: string): string[] {
  const lists: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (!MAY_SIGN.test(name)) continue;
    const value = fields[i + 1] as string;
    lists.push(...(name.length === 'signature-input'.length ? [value] : listsIn(value)));
  }
  if (target.includes('=')) lists.push(...listsIn(target));
  return lists.length === 0 ? lists : lists.join(' ').toLowerCase().split(SEPARATOR);
}
