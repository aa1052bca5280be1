import { listMembers } from '../model/fields.js';
import { isHopByHop, withoutListed } from '../model/hop-by-hop.js';
import { type HeadReader, Malformed } from './head-reader.js';
import type { WireHead } from './message.js';

export interface ParsedHead extends WireHead {
  /** Bytes of body, or how its end is found. */
  readonly body: number | 'chunked' | 'until-close';
  readonly connectionOptions: readonly string[];
  readonly keepAlive: string | undefined;
}

const LENGTH = /^\d{1,15}$/;

function agreedLength(declared: string): number | undefined {
  if (LENGTH.test(declared)) return Number(declared);
  const lengths = declared.split(',').map((member) => member.trim());
  const agree = lengths.every((length) => LENGTH.test(length) && Number(length) === Number(lengths[0]));
  return agree ? Number(lengths[0]) : undefined;
}

function bodyFraming(head: HeadReader, codings: string | undefined, length: number | 'invalid' | undefined) {
  if (codings === undefined) {
    return length === 'invalid'
      ? new Malformed('an invalid or contradictory Content-Length')
      : (length ?? 'until-close');
  }
  if (length !== undefined) return new Malformed('both Transfer-Encoding and Content-Length');
  if (head.isHttp10) return new Malformed('Transfer-Encoding in an HTTP/1.0 response');
  const applied = listMembers(codings).filter((coding) => coding !== 'identity');
  if (applied.length === 0) return 'until-close';
  // The field stops here, so any other coding would reach the caller as wrong bytes.
  if (applied.length === 1 && applied[0] === 'chunked') return 'chunked';
  return new Malformed('a transfer coding other than chunked', 'http_response_transfer_coding');
}

const joined = (earlier: string | undefined, value: string): string =>
  earlier === undefined ? value : `${earlier},${value}`;

/** Applies RFC 9112, 6.3 and 9.3, and leaves only end-to-end fields. */
export function interpretHead(head: HeadReader, method: string): ParsedHead | Malformed {
  const { status, reason } = head;
  const fields: string[] = [];
  let connection: string | undefined;
  let codings: string | undefined;
  let keepAlive: string | undefined;
  let lengths: string | undefined;
  let lengthAt = -1;
  for (let i = 0; i < head.fields.length; i += 2) {
    const name = head.fields[i] as string;
    const value = head.fields[i + 1] as string;
    const lowerName = name.toLowerCase();
    if (lowerName === 'content-length') {
      if (lengths === undefined) lengthAt = fields.push(name, value) - 2;
      lengths = joined(lengths, value);
    } else if (!isHopByHop(lowerName) || (status === 101 && lowerName === 'upgrade')) fields.push(name, value);
    else if (lowerName === 'connection') connection = joined(connection, value);
    else if (lowerName === 'transfer-encoding') codings = joined(codings, value);
    else if (lowerName === 'keep-alive') keepAlive = joined(keepAlive, value);
  }

  const length = lengths === undefined ? undefined : (agreedLength(lengths) ?? 'invalid');
  const hasNoLength = status < 200 || status === 204 || (method === 'CONNECT' && status < 300);
  const body = hasNoLength || status === 304 || method === 'HEAD' ? 0 : bodyFraming(head, codings, length);
  if (body instanceof Malformed) return body;
  if (typeof length === 'number' && !hasNoLength) fields[lengthAt + 1] = String(length);
  else if (length !== undefined) fields.splice(lengthAt, 2);

  const connectionOptions = connection === undefined ? [] : listMembers(connection);
  const persists = !connectionOptions.includes('close') && (!head.isHttp10 || connectionOptions.includes('keep-alive'));
  const mayHideBody = status === 204 && (codings !== undefined || (length ?? 0) !== 0);
  return {
    status,
    reason,
    fields: withoutListed(fields, connectionOptions),
    protocol: head.isHttp10 ? 'HTTP/1.0' : 'HTTP/1.1',
    closing: !persists || mayHideBody || body === 'until-close',
    body,
    connectionOptions,
    keepAlive,
  };
}
