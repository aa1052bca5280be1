import { badRequest, type Failure } from '../model/failure.js';
import type { RequestOptions } from '../model/request.js';
import { parseDuration } from '../model/units.js';

export interface HeaderOptions extends RequestOptions {
  timing?: boolean;
  token?: string;
}

interface Reader<T> {
  readonly expected: string;
  read(text: string): T | undefined;
}

const BOOLEANS = new Map([
  ...['true', 'on', 'yes', '1'].map((word) => [word, true] as const),
  ...['false', 'off', 'no', '0'].map((word) => [word, false] as const),
]);

const duration: Reader<number> = {
  expected: 'a duration with a unit, such as 250ms or 5s, or off',
  read: (text) => parseDuration(text) || undefined,
};
const flag: Reader<boolean> = { expected: 'true or false', read: (text) => BOOLEANS.get(text.toLowerCase()) };
const name: Reader<string> = { expected: 'text that is not empty', read: (text) => text || undefined };
const count = (off: number): Reader<number> => ({
  expected: 'a whole number',
  read: (text) => (/^\d{1,9}$/.test(text) ? Number(text) : text.toLowerCase() === 'off' ? off : undefined),
});

function option<K extends keyof HeaderOptions>(key: K, { expected, read }: Reader<HeaderOptions[K]>) {
  /** Returns what was expected, where `text` will not do. */
  return (options: HeaderOptions, text: string): string | undefined => {
    const value = read(text);
    if (value === undefined) return expected;
    if (options[key] !== undefined && options[key] !== value) return 'one value';
    options[key] = value;
    return undefined;
  };
}

const OPTIONS = new Map([
  ['warmline-timeout', option('totalTimeoutMs', duration)],
  ['warmline-lease-timeout', option('leaseTimeoutMs', { ...duration, read: parseDuration })],
  ['warmline-connect-timeout', option('connectTimeoutMs', duration)],
  ['warmline-response-timeout', option('responseTimeoutMs', duration)],
  ['warmline-read-timeout', option('readTimeoutMs', duration)],
  ['warmline-attempts', option('attempts', count(1))],
  ['warmline-idempotent', option('idempotent', flag)],
  ['warmline-redirects', option('redirects', count(0))],
  ['warmline-lax-redirects', option('laxRedirects', flag)],
  ['warmline-decompress', option('decompress', flag)],
  ['warmline-cookie-jar', option('cookieJar', name)],
  ['warmline-partition', option('partition', name)],
  ['warmline-timing', option('timing', flag)],
  ['warmline-token', option('token', name)],
]);

/** Reads one `Warmline-*` field into `options`. */
export function readOption(options: HeaderOptions, lowerName: string, value: string): Failure | undefined {
  const apply = OPTIONS.get(lowerName);
  if (!apply)
    return badRequest(`${lowerName.slice(0, 64)} is not an option. There are: ${[...OPTIONS.keys()].join(', ')}.`);
  const expected = apply(options, value);
  return expected === undefined ? undefined : badRequest(`${lowerName} expects ${expected}.`);
}
