import { Failure } from './failure.js';
import { type Location, parseUrl, percentEncode } from './origin.js';

const HAS_SCHEME = /^[a-z][a-z0-9+.-]*:/i;

function splitQuery(target: string): [path: string, query: string] {
  const at = target.indexOf('?');
  return at < 0 ? [target, ''] : [target.slice(0, at), target.slice(at)];
}

function withoutDotSegments(path: string): string {
  const segments = path.split('/').slice(1);
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  if (segments.at(-1) === '.' || segments.at(-1) === '..') kept.push('');
  return `/${kept.join('/')}`;
}

/**
 * Resolves a `Location` value by RFC 3986, without the re-encoding that `URL` does. Only bytes that cannot stand in a
 * request line are escaped. Undefined where it leads to no valid http or https URL.
 */
export function resolveReference(base: Location, reference: string): Location | undefined {
  const text = (reference.split('#', 1)[0] as string).replace(/[^\x21-\x7e]/g, percentEncode);
  const [basePath] = splitQuery(base.target);
  if (text === '') return base;
  if (text.startsWith('?')) return { origin: base.origin, target: basePath + text };
  let url = text;
  if (text.startsWith('//')) url = `${base.origin.scheme}:${text}`;
  else if (text.startsWith('/')) url = base.origin.text + text;
  else if (!HAS_SCHEME.test(text)) url = base.origin.text + basePath.slice(0, basePath.lastIndexOf('/') + 1) + text;
  const location = parseUrl(url);
  if (location instanceof Failure) return undefined;
  const [path, query] = splitQuery(location.target);
  return { origin: location.origin, target: withoutDotSegments(path) + query };
}
