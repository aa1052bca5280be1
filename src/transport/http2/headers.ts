import type { OutgoingHttpHeaders } from 'node:http2';
import type { WireRequest } from '../../codec/message.js';
import { contentLengthOf } from '../../codec/request-length.js';
import { Failure, type FailureType } from '../../model/failure.js';
import { type Fields, isFieldValue, isToken } from '../../model/fields.js';
import { isHopByHop } from '../../model/hop-by-hop.js';
import type { Origin } from '../../model/origin.js';
import type { ConnectionContext } from '../wire/connection-context.js';

/** Node takes an object, so order holds only within a name. */
export function toHeaders(fields: Fields): Record<string, string | string[]> {
  const headers: Record<string, string | string[]> = Object.create(null);
  for (let i = 0; i < fields.length; i += 2) {
    const name = (fields[i] as string).toLowerCase();
    const value = fields[i + 1] as string;
    const earlier = headers[name];
    headers[name] = earlier === undefined ? value : [earlier, value].flat();
  }
  return headers;
}

export function requestHeaders(request: WireRequest, origin: Origin): OutgoingHttpHeaders {
  const { host, 'content-length': declared, 'http2-settings': _, ...headers } = toHeaders(request.fields);
  const length = contentLengthOf(request, declared !== undefined);
  if (length !== undefined) headers['content-length'] = String(length);
  if (request.wantsTrailers) headers.te = 'trailers';
  headers[':method'] = request.method;
  headers[':scheme'] = origin.scheme;
  headers[':authority'] = [host ?? origin.authority].flat().at(-1) as string;
  headers[':path'] = request.target;
  return headers;
}

/** The end-to-end fields of a received block, held to the same limits as in HTTP/1.1. */
export function receivedFields(
  raw: Fields,
  tooLarge: FailureType,
  { origin, limits }: ConnectionContext,
): Fields | Failure {
  const fields: string[] = [];
  let bytes = 0;
  let count = 0;
  for (let i = 0; i < raw.length; i += 2) {
    const name = raw[i] as string;
    const value = raw[i + 1] as string;
    if (name.startsWith(':')) continue;
    if (!isToken(name) || !isFieldValue(value))
      return new Failure('http_protocol_error', `${origin.text} sent an invalid field.`);
    bytes += name.length + value.length + 4;
    count++;
    if (!isHopByHop(name)) fields.push(name, value);
  }
  const { maxHeaderBytes, maxHeaderCount } = limits();
  if (bytes <= maxHeaderBytes && count <= maxHeaderCount) return fields;
  const limit =
    count > maxHeaderCount
      ? `${maxHeaderCount} fields (limits.maxHeaderCount)`
      : `${maxHeaderBytes} bytes of fields (limits.maxHeaderBytes)`;
  return new Failure(tooLarge, `${origin.text} sent more than ${limit}.`);
}
