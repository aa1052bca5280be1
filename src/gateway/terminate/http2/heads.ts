import type { OutgoingHttpHeaders } from 'node:http2';
import { badRequest, codeOf, type Failure } from '../../../model/failure.js';
import { type Fields, isFieldValue, isToken, trimBlanks } from '../../../model/fields.js';
import { type ReceivedHead, UNESCAPED_TARGET } from '../../http/read-head.js';

const NOT_TARGET_TEXT = /[^\x21-\x7e]/;
/** A list of these means nothing, so of a repeat only the first goes on. */
const SINGLE_VALUED = new Set(
  'age content-length content-location content-range content-type date etag expires last-modified location retry-after'.split(
    ' ',
  ),
);

export interface Http2Head extends ReceivedHead {
  readonly scheme: string | undefined;
}

/** Puts a request's field block in HTTP/1.1's form: `:authority` becomes `Host`, and cookies share one line. */
export function receivedHead(block: Fields): Http2Head {
  const rawHeaders: string[] = [];
  let method: string | undefined;
  let url: string | undefined;
  let scheme: string | undefined;
  let authority: string | undefined;
  let cookieAt = -1;
  for (let i = 0; i < block.length; i += 2) {
    const name = block[i] as string;
    const value = trimBlanks(block[i + 1] as string);
    if (name === ':method') method = value;
    else if (name === ':path') url = value;
    else if (name === ':scheme') scheme = value;
    else if (name === ':authority') {
      authority = value;
      rawHeaders.push('Host', value);
    } else if (name === 'cookie' && cookieAt >= 0) rawHeaders[cookieAt] += `; ${value}`;
    else if (name !== 'host' || value !== authority) {
      if (name === 'cookie') cookieAt = rawHeaders.length + 1;
      rawHeaders.push(name, value);
    }
  }
  return { method, url, httpVersion: '2.0', rawHeaders, scheme };
}

/** The request may go on in HTTP/1.1, so it is held to that syntax whatever nghttp2 lets through. */
export function syntaxFault({ method = '', url = '', rawHeaders }: ReceivedHead): Failure | undefined {
  if (NOT_TARGET_TEXT.test(url)) return UNESCAPED_TARGET;
  return isToken(method) && areValid(rawHeaders)
    ? undefined
    : badRequest('The request has an invalid method or field.');
}

export const areValid = (fields: Fields): boolean =>
  fields.every((text, index) => (index % 2 === 0 ? isToken(text) : isFieldValue(text)));

/**
 * Node takes an object, and refuses a repeat of some names. With `joinsRepeats`, each name but `Set-Cookie` gets one
 * line, which means the same.
 */
function outgoingHeaders(fields: Fields, joinsRepeats: boolean): OutgoingHttpHeaders {
  const headers: Record<string, string | string[]> = Object.create(null);
  for (let i = 0; i < fields.length; i += 2) {
    const name = (fields[i] as string).toLowerCase();
    const value = fields[i + 1] as string;
    const earlier = headers[name];
    if (name === 'http2-settings') continue;
    if (earlier === undefined) headers[name] = value;
    else if (!joinsRepeats || name === 'set-cookie') headers[name] = [earlier, value].flat();
    else if (earlier !== value && !SINGLE_VALUED.has(name)) headers[name] = `${earlier}, ${value}`;
  }
  return headers;
}

/** Repeats stay on lines of their own wherever Node allows it. */
export function sendFields(fields: Fields, send: (headers: OutgoingHttpHeaders) => void): void {
  try {
    send(outgoingHeaders(fields, false));
  } catch (error) {
    if (codeOf(error) !== 'ERR_HTTP2_HEADER_SINGLE_VALUE') throw error;
    send(outgoingHeaders(fields, true));
  }
}
