import type { Repairs } from './repairs.js';

const CLEAN = /^\d{1,15}$/;
const CLEAN_LIST = /^[\d, ]+$/;
const STARTS_WITH_NUMBER = /^\+?\d/;
const LATER_NON_NUMBER = /,[ \t]*[^\d \t,+]/;
const MAX_INT64 = 2n ** 63n - 1n;

/**
 * Reads the values of all `Content-Length` lines, joined by commas. Like curl, it takes the number at the start and
 * ignores the words after it. Unlike curl, it wants every other number to agree.
 */
export function readContentLength(declared: string, repairs: Repairs): number | 'unknown' | 'invalid' {
  if (CLEAN.test(declared)) return Number(declared);
  if (!STARTS_WITH_NUMBER.test(declared) || LATER_NON_NUMBER.test(declared)) return 'invalid';
  const numbers = declared.replace(/;[^,]*|\.0+(?!\d)/g, '').match(/-?\d+/g) ?? [];
  const [length = '', ...others] = numbers.map((digits) => digits.replace(/^0+(?=\d)/, ''));
  if (others.some((other) => other !== length)) return 'invalid';
  // A server that prints -1 as an unsigned number means that it does not know the length.
  const overflows = length.length > 19 || BigInt(length) > MAX_INT64;
  if (!overflows && !CLEAN.test(length)) return 'invalid';
  const isOnlyRepeated = CLEAN_LIST.test(declared) && declared.split(',').length === numbers.length && !overflows;
  if (isOnlyRepeated) repairs.note('framing');
  else repairs.noteDoubt('framing');
  return overflows ? 'unknown' : Number(length);
}
