import { Failure } from './failure.js';
import { type Location, type Origin, parseAuthority, percentEncode, type Scheme } from './origin.js';

const SCHEME = /^([a-z][a-z0-9+.-]*):/i;
const DOT = /^(\.|%2e)$/i;
const TWO_DOTS = /^(\.|%2e){2}$/i;
const DOT_SEGMENT = /(^|[/\\])(\.|%2e){1,2}([/\\]|$)/i;

/** Escapes the bytes that cannot stand in a request line, and no others. */
export const escapeBytes = (text: string): string => text.replace(/[^\x21-\x7e]/g, percentEncode);

/** Whether any client would find `.` or `..` among the segments. */
export const hasDotSegment = (path: string): boolean => DOT_SEGMENT.test(path);

export function splitQuery(target: string): [path: string, query: string] {
  const at = target.indexOf('?');
  return at < 0 ? [target, ''] : [target.slice(0, at), target.slice(at)];
}

/** Leaves nothing for a client to resolve. WHATWG clients read `%2e` as a dot, and a backslash as a slash. */
export function withoutDotSegments(path: string): string {
  if (!hasDotSegment(path)) return path;
  const segments = path.split(/[/\\]/).slice(1);
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    const climbs = TWO_DOTS.test(segment);
    if (climbs) kept.pop();
    if (!climbs && !DOT.test(segment)) kept.push(segment);
    else if (index === segments.length - 1) kept.push('');
  }
  return `/${kept.join('/')}`;
}

function locationAt(origin: Origin, target: string): Location {
  const [path, query] = splitQuery(target);
  return { origin, target: withoutDotSegments(path || '/') + query };
}

function readOrigin(scheme: Scheme, escapedAuthority: string): Origin | undefined {
  // Bytes that are not UTF-8 become U+FFFD, which no host may hold.
  const authority = escapedAuthority.replace(/(%[0-9a-f]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll('%', ''), 'hex').toString(),
  );
  const origin = parseAuthority(scheme, authority);
  return origin instanceof Failure ? undefined : origin;
}

/**
 * Resolves a `Location` value by RFC 3986, without the re-encoding that `URL` does. Where the RFC leaves room or
 * refuses, it does as browsers do: `https:x` is relative on an https page, and extra slashes before a host are skipped.
 * A non-ASCII host becomes punycode. The result is undefined where it leads to no valid http or https URL.
 */
export function resolveReference(base: Location, reference: string): Location | undefined {
  const text = escapeBytes(reference.split('#', 1)[0] as string);
  const written = SCHEME.exec(text);
  const scheme = written?.[1]?.toLowerCase() ?? base.origin.scheme;
  if (scheme !== 'http' && scheme !== 'https') return undefined;
  const rest = text.slice(written?.[0].length);
  if (rest.startsWith('//') || scheme !== base.origin.scheme) {
    const [start = '', authority = ''] = /^\/*([^/?]*)/.exec(rest) ?? [];
    const origin = readOrigin(scheme, authority);
    return origin && locationAt(origin, rest.slice(start.length));
  }
  const [basePath] = splitQuery(base.target);
  if (rest === '') return locationAt(base.origin, base.target);
  if (rest.startsWith('?')) return locationAt(base.origin, basePath + rest);
  if (rest.startsWith('/')) return locationAt(base.origin, rest);
  return locationAt(base.origin, basePath.slice(0, basePath.lastIndexOf('/') + 1) + rest);
}
