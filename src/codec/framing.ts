import { listMembers } from '../model/fields.js';
import { isHopByHop, withoutListed } from '../model/hop-by-hop.js';
import { readContentLength } from './content-length.js';
import type { FieldLines } from './field-lines.js';
import { Malformed } from './malformed.js';
import type { WireHead } from './message.js';
import type { Repairs } from './repairs.js';
import type { StatusLine } from './status-line.js';

export interface ParsedHead extends WireHead {
  /** Bytes of body, or how its end is found. */
  readonly body: number | 'chunked' | 'until-close';
  readonly connectionOptions: readonly string[];
  readonly keepAlive: string | undefined;
}

/** What a head says about the end of its body. */
interface Declared {
  readonly codings: string | undefined;
  readonly length: ReturnType<typeof readContentLength> | undefined;
  readonly isHttp10: boolean;
  readonly hasBlankAfterFramingName: boolean;
}

const NO_CODING = new Set(['identity', 'none']);

/** As in curl, chunks outrank a length, and are undone once however often they are named. */
function bodyFraming(declared: Declared, repairs: Repairs): ParsedHead['body'] | Malformed {
  const { codings, length } = declared;
  if (length === 'invalid') return new Malformed('an invalid or contradictory Content-Length');
  const withoutChunks = typeof length === 'number' ? length : 'until-close';
  if (codings === undefined) return withoutChunks;
  if (length !== undefined && declared.hasBlankAfterFramingName)
    return new Malformed('both Transfer-Encoding and Content-Length, one with a blank before its colon');
  const applied = listMembers(codings).filter((coding) => !NO_CODING.has(coding));
  // The field stops here, so any other coding would reach the caller as wrong bytes.
  if (applied.some((coding) => coding !== 'chunked'))
    return new Malformed('a transfer coding other than chunked', 'http_response_transfer_coding');
  if (codings.toLowerCase() !== 'chunked' || length !== undefined || declared.isHttp10) repairs.noteDoubt('framing');
  return applied.length > 0 ? 'chunked' : withoutChunks;
}

const joined = (earlier: string | undefined, value: string): string =>
  earlier === undefined ? value : `${earlier},${value}`;

/** Applies RFC 9112, 6.3 and 9.3, and leaves only end-to-end fields. */
export function interpretHead(
  { status, reason, isHttp10 }: StatusLine,
  { fields: received, hasBlankAfterFramingName }: FieldLines,
  method: string,
  repairs: Repairs,
): ParsedHead | Malformed {
  const fields: string[] = [];
  let connection: string | undefined;
  let codings: string | undefined;
  let keepAlive: string | undefined;
  let lengths: string | undefined;
  let lengthAt = -1;
  for (let i = 0; i < received.length; i += 2) {
    const name = received[i] as string;
    const value = received[i + 1] as string;
    const lowerName = name.toLowerCase();
    if (lowerName === 'content-length') {
      if (lengths === undefined) lengthAt = fields.push(name, value) - 2;
      lengths = joined(lengths, value);
    } else if (!isHopByHop(lowerName) || (status === 101 && lowerName === 'upgrade')) fields.push(name, value);
    else if (lowerName === 'connection') connection = joined(connection, value);
    else if (lowerName === 'transfer-encoding') codings = joined(codings, value);
    else if (lowerName === 'keep-alive') keepAlive = joined(keepAlive, value);
  }

  const length = lengths === undefined ? undefined : readContentLength(lengths, repairs);
  const hasNoLength = status < 200 || status === 204 || (method === 'CONNECT' && status < 300);
  const body =
    hasNoLength || status === 304 || method === 'HEAD'
      ? 0
      : bodyFraming({ codings, length, isHttp10, hasBlankAfterFramingName }, repairs);
  if (body instanceof Malformed) return body;
  if (typeof length === 'number' && !hasNoLength && body !== 'chunked') fields[lengthAt + 1] = String(length);
  else if (length !== undefined) fields.splice(lengthAt, 2);

  const connectionOptions = connection === undefined ? [] : listMembers(connection);
  const persists = !connectionOptions.includes('close') && (!isHttp10 || connectionOptions.includes('keep-alive'));
  // A body may follow all the same, and would be taken for the next response.
  if (status === 204 && (codings !== undefined || (length ?? 0) !== 0)) repairs.noteDoubt('framing');
  return {
    status,
    reason,
    fields: withoutListed(fields, connectionOptions),
    protocol: isHttp10 ? 'HTTP/1.0' : 'HTTP/1.1',
    closing: !persists || repairs.isFramingInDoubt || body === 'until-close',
    endsAtClose: body === 'until-close',
    body,
    connectionOptions,
    keepAlive,
  };
}
