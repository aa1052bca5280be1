import type { Fields } from '../../model/fields.js';

/** SigV4's `SignedHeaders=a;b`, in a field or a query, and draft-cavage's `headers="a b"`. */
const HEADER_LIST = /headers\s?=\s?"?[^,"&]*/gi;
const HOLDS_A_LIST = /(authorization|signature)$/i;
/** RFC 9421's field, and such as `X-Ca-Signature-Headers` and `X-HMAC-Signed-Headers`. */
const IS_A_LIST = /^signature-input$|sign(ed|ature)-?headers$/i;
const SEPARATOR = /%3b|%2c|[\s;,="()]/;

const listsIn = (text: string): string[] => text.match(HEADER_LIST) ?? [];

/** The lower-case names that a request's signatures cover, among a few other words. Changing one would break it. */
export function signedNames(fields: Fields, target: string): string[] {
  const lists: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i] as string;
    if (name.length < 'signature'.length) continue;
    const value = fields[i + 1] as string;
    if (IS_A_LIST.test(name)) lists.push(value);
    else if (HOLDS_A_LIST.test(name)) lists.push(...listsIn(value));
  }
  if (target.includes('=')) lists.push(...listsIn(target));
  return lists.length === 0 ? lists : lists.join(' ').toLowerCase().split(SEPARATOR);
}
