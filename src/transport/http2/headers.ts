import type { WireRequest } from '../../codec/message.js';
import { contentLengthOf } from '../../codec/request-length.js';
import { type Fields, trimBlanks } from '../../model/fields.js';
import type { Origin } from '../../model/origin.js';

type Headers = Record<string, string | string[]>;

/** What SETTINGS_MAX_HEADER_LIST_SIZE counts for each field, beyond its name and value. */
const FIELD_OVERHEAD_BYTES = 32;

/** Node takes an object, so order holds only within a name. HTTP/2 forbids the blanks that HTTP/1.1 would skip. */
export function toHeaders(fields: Fields): Headers {
  const headers: Headers = Object.create(null);
  for (let i = 0; i < fields.length; i += 2) {
    const name = (fields[i] as string).toLowerCase();
    const value = trimBlanks(fields[i + 1] as string);
    const earlier = headers[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else headers[name] = earlier === undefined ? value : [earlier, value];
  }
  return headers;
}

/** The same with one line for each name, which Node never refuses. */
export const toJoinedHeaders = (fields: Fields): Headers =>
  Object.fromEntries(Object.entries(toHeaders(fields)).map(([name, value]) => [name, [value].flat().join(', ')]));

export function requestHeaders(request: WireRequest, origin: Origin): Headers {
  const { host, 'content-length': declared, 'http2-settings': _, ...headers } = toHeaders(request.fields);
  const length = contentLengthOf(request, declared !== undefined);
  if (length !== undefined) headers['content-length'] = String(length);
  if (request.wantsTrailers) headers.te = 'trailers';
  headers[':method'] = request.method;
  headers[':scheme'] = origin.scheme;
  headers[':authority'] = (Array.isArray(host) ? host.at(-1) : host) ?? origin.authority;
  headers[':path'] = request.target;
  return headers;
}

export function headerListBytes(headers: Headers): number {
  let bytes = 0;
  for (const name in headers) {
    const value = headers[name] as string | string[];
    if (typeof value === 'string') bytes += name.length + value.length + FIELD_OVERHEAD_BYTES;
    else for (const each of value) bytes += name.length + each.length + FIELD_OVERHEAD_BYTES;
  }
  return bytes;
}
