import { splitQuery, withoutDotSegments } from '../../model/reference.js';

/** Clients differ in what they take for a blank around an attribute's name, so any invisible byte counts as one. */
const ATTRIBUTE = /^[^!-~]*(path|domain|secure)[^!-~]*(?:=[^!-~]*(.*))?$/is;
/** A client refuses such a cookie once it has lost `Secure`. */
const NEEDS_SECURE = /^\s*__(host|secure)-/i;
/** Browsers ignore a longer attribute, and would fall back on a path of their own. */
const MAX_PATH_BYTES = 1024;

const nameOf = (attribute: string): string | undefined => ATTRIBUTE.exec(attribute)?.[1]?.toLowerCase();

export const isSecureCookie = (line: string): boolean =>
  line.split(';').some((attribute, index) => index > 0 && nameOf(attribute) === 'secure');

/** The path that the cookie has at its origin (RFC 6265, 5.2.4). Like curl, it reads through quotes. */
function pathAtOrigin(attribute: string, target: string): string {
  const written = (ATTRIBUTE.exec(attribute)?.[2] ?? '').trimEnd().replace(/^"(.*)"$/s, '$1');
  if (written.startsWith('/')) return written;
  const [path] = splitQuery(target);
  return path.slice(0, path.lastIndexOf('/')).replaceAll(';', '%3B') || '/';
}

/**
 * Rewrites a `Set-Cookie` that answered `target`, so that it has no `Domain` and exactly one `Path`, under `prefix`.
 * A slash always follows the prefix, since a client that only compares the start would also match a longer host.
 */
export function cookieUnderPrefix(line: string, prefix: string, target: string, dropsSecure: boolean): string {
  const [pair = '', ...attributes] = line.split(';');
  const names = attributes.map(nameOf);
  const pathAt = names.lastIndexOf('path');
  const path = prefix + withoutDotSegments(pathAtOrigin(attributes[pathAt] ?? '', target));
  const pathAttribute = ` Path=${path.length > MAX_PATH_BYTES ? `${prefix}/` : path}`;
  const keepsSecure = !dropsSecure || NEEDS_SECURE.test(pair);
  const kept = attributes.flatMap((attribute, index) => {
    if (index === pathAt) return [pathAttribute];
    return names[index] === undefined || (names[index] === 'secure' && keepsSecure) ? [attribute] : [];
  });
  if (pathAt < 0) kept.push(pathAttribute);
  return [pair, ...kept].join(';');
}
