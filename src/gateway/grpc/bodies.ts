import { randomBytes } from 'node:crypto';
import type { FetchRequest, Multipart_Part, Parameter } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, type Failure } from '../../model/failure.js';
import { isFieldValue } from '../../model/fields.js';
import { asBuffer, utf8Bytes } from './wire-fields.js';

export interface EncodedBody {
  readonly bytes: Buffer;
  readonly contentType?: string;
  /** The bytes cannot be read under any other `Content-Type`. */
  readonly insistsOnType?: boolean;
}

export function withQuery(target: string, query: readonly Parameter[]): string {
  if (query.length === 0) return target;
  const pairs = query.map(({ name, value }) => `${encodeURIComponent(name)}=${encodeURIComponent(value)}`);
  const separator = !target.includes('?') ? '?' : /[?&]$/.test(target) ? '' : '&';
  return target + separator + pairs.join('&');
}

/** As browsers escape it, and the backslash too, which many servers take to escape the closing quote. */
const quotedName = (name: string): string =>
  `"${name.replace(/["\r\n\0]/g, encodeURIComponent).replaceAll('\\', '\\\\')}"`;

function multipart(parts: readonly Multipart_Part[]): EncodedBody | Failure {
  const boundary = `warmline-${randomBytes(16).toString('hex')}`;
  const pieces: Uint8Array[] = [];
  for (const { name, filename, contentType, data } of parts) {
    if (!isFieldValue(utf8Bytes(contentType)))
      return badRequest("A part's content_type holds CR, LF or another control character.");
    const type = contentType || (filename ? 'application/octet-stream' : '');
    const disposition = `form-data; name=${quotedName(name)}${filename ? `; filename=${quotedName(filename)}` : ''}`;
    const head = `--${boundary}\r\nContent-Disposition: ${disposition}\r\n${type ? `Content-Type: ${type}\r\n` : ''}\r\n`;
    pieces.push(Buffer.from(head), data, Buffer.from('\r\n'));
  }
  pieces.push(Buffer.from(`--${boundary}--\r\n`));
  return {
    bytes: Buffer.concat(pieces),
    contentType: `multipart/form-data; boundary=${boundary}`,
    insistsOnType: true,
  };
}

/** Undefined where the message holds no body. */
export function encodeBody(body: FetchRequest['body']): EncodedBody | Failure | undefined {
  switch (body.case) {
    case 'data':
      return { bytes: asBuffer(body.value) };
    case 'text':
      return { bytes: Buffer.from(body.value) };
    case 'form': {
      const form = new URLSearchParams(body.value.fields.map(({ name, value }): [string, string] => [name, value]));
      return { bytes: Buffer.from(form.toString()), contentType: 'application/x-www-form-urlencoded' };
    }
    case 'multipart':
      return multipart(body.value.parts);
    default:
      return undefined;
  }
}
