import { allValues, type Fields } from '../../model/fields.js';

/** SigV4's `SignedHeaders=a;b`, in a field or a query, and draft-cavage's `headers="a b"`. */
const HEADER_LIST = /headers\s?=\s?"?[^,"&]*/gi;
const SEPARATOR = /%3b|[\s;="()]/;

const listsIn = (text: string): string[] => text.match(HEADER_LIST) ?? [];

/** The lower-case names that a request's signatures cover, among a few other words. Changing one would break it. */
export function signedNames(fields: Fields, target: string): string[] {
  const lists = allValues(fields, 'signature-input');
  for (const value of allValues(fields, 'authorization')) lists.push(...listsIn(value));
  for (const value of allValues(fields, 'signature')) lists.push(...listsIn(value));
  if (target.includes('=')) lists.push(...listsIn(target));
  return lists.length === 0 ? lists : lists.join(' ').toLowerCase().split(SEPARATOR);
}
