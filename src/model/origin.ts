import { isIP } from 'node:net';
import { BoundedMap } from '../runtime/bounded-map.js';
import { badRequest, Failure } from './failure.js';
import { toFieldBytes } from './fields.js';

export type Scheme = 'http' | 'https';

export interface Origin {
  readonly scheme: Scheme;
  /** The one spelling that rules and certificates are held against: lower case, no trailing dot, no brackets. */
  readonly host: string;
  /** What to resolve. It keeps a trailing dot, which turns search domains off. */
  readonly lookupName: string;
  readonly port: number;
  /** The `Host` field: no port where it is the scheme's own. */
  readonly authority: string;
  /** As in `https://api.example.com`. */
  readonly text: string;
}

export interface Location {
  readonly origin: Origin;
  /** Path and query, byte for byte. */
  readonly target: string;
}

export const DEFAULT_PORT = { http: 80, https: 443 } as const;

const MAX_AUTHORITY_LENGTH = 262;
const ABSOLUTE_URL = /^(https?):\/\/([^/?#]*)/i;
const AUTHORITY = /^(\[[0-9a-f:.]+\]|[^\s:@[\]\\%/?#]+)(:\d{0,5})?$/i;
const HOST_NAME = /^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*\.?$/;
const NOT_TARGET_TEXT = /[^\x21-\x7e\x80-\xff]/;
const NON_ASCII = /[\x80-\uffff]/;

const parsedOrigins = new BoundedMap<string, Origin>(8192);

export const bracketed = (host: string): string => (host.includes(':') ? `[${host}]` : host);

export const percentEncode = (byte: string): string =>
  `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

export function makeOrigin(scheme: Scheme, lookupName: string, port: number): Origin {
  const authority = port === DEFAULT_PORT[scheme] ? bracketed(lookupName) : `${bracketed(lookupName)}:${port}`;
  const host = lookupName.endsWith('.') ? lookupName.slice(0, -1) : lookupName;
  return { scheme, host, lookupName, port, authority, text: `${scheme}://${authority}` };
}

/** Reads `host[:port]`. Other spellings of an address, such as `0x7f.1`, come out in the usual form. */
export function parseAuthority(scheme: Scheme, authority: string): Origin | Failure {
  if (authority.includes('@'))
    return badRequest('The URL holds a user name or password; send an Authorization header.');
  const text = `${scheme}://${authority}`;
  if (authority.length > MAX_AUTHORITY_LENGTH || !AUTHORITY.test(authority) || !URL.canParse(text)) {
    return badRequest('The URL has no valid host and port.');
  }
  const { hostname, port } = new URL(text);
  const name = hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
  if (port === '0' || !(isIP(name) || HOST_NAME.test(name))) return badRequest('The URL has no valid host and port.');
  return makeOrigin(scheme, name, port === '' ? DEFAULT_PORT[scheme] : Number(port));
}

/** Splits an absolute URL. The path and query stay as written, and a fragment is dropped. */
export function parseUrl(url: string): Location | Failure {
  const match = ABSOLUTE_URL.exec(url);
  if (!match) return badRequest('The URL must start with http:// or https://.');
  const [prefix, scheme = '', authority = ''] = match;
  let origin = parsedOrigins.get(prefix);
  if (!origin) {
    const parsed = parseAuthority(scheme.length === 4 ? 'http' : 'https', authority);
    if (parsed instanceof Failure) return parsed;
    origin = parsed;
    // A slice would keep the whole URL alive for as long as the cache holds it.
    parsedOrigins.set(Buffer.from(prefix).toString(), origin);
  }
  const fragment = url.indexOf('#', prefix.length);
  const rest = url.slice(prefix.length, fragment < 0 ? url.length : fragment);
  if (NOT_TARGET_TEXT.test(rest)) {
    return badRequest(`The URL for ${origin.text} holds a space, control or non-ASCII character; percent-encode it.`);
  }
  return { origin, target: rest.startsWith('/') ? rest : `/${rest}` };
}

/** Reads a URL that is text rather than bytes. Its host becomes punycode, and the rest percent-encoded UTF-8. */
export function parseUnicodeUrl(url: string): Location | Failure {
  if (!NON_ASCII.test(url)) return parseUrl(url);
  const pathAt = ABSOLUTE_URL.exec(url)?.[0].length ?? 0;
  return parseUrl(url.slice(0, pathAt) + toFieldBytes(url.slice(pathAt)).replace(/[\x80-\xff]/g, percentEncode));
}

/** Reads a URL that names an origin and nothing more. */
export function parseOrigin(text: string): Origin | Failure {
  const location = parseUrl(text);
  if (location instanceof Failure) return location;
  if (location.target !== '/') return badRequest('An origin is a scheme, a host and an optional port, with no path.');
  return location.origin;
}

export const hostAndPort = ({ host, port }: { host: string; port: number }): string => `${bracketed(host)}:${port}`;
