import { type Fields, firstValue, withoutFields } from '../../model/fields.js';
import type { ConnectionReport, ResponseHead } from '../../model/response.js';
import type { Prefix } from './prefix.js';

const VIA = { 'HTTP/1.0': '1.0 warmline', 'HTTP/1.1': '1.1 warmline', 'HTTP/2': '2 warmline' } as const;

/** When trailers can reach the caller: in HTTP/1.1 they need chunks, and a body to put in them. */
export type TrailerFraming = 'never' | 'chunked' | 'always';

export interface ResponseContext {
  readonly prefix: (() => Prefix) | undefined;
  readonly addsVia: boolean;
  readonly redirected: boolean;
  readonly timing: boolean;
  readonly wantsTrailers: boolean;
  readonly trailerFraming: TrailerFraming;
}

function serverTiming({ queuedMs, dnsMs, connectMs, tlsMs, firstByteMs }: ConnectionReport): string {
  const phases = { queue: queuedMs, dns: dnsMs, connect: connectMs, tls: tlsMs, 'first-byte': firstByteMs };
  return Object.entries(phases)
    .map(([name, ms]) => `${name};dur=${ms.toFixed(2)}`)
    .join(', ');
}

/** Trailers need chunks, and Node refuses to announce them without. An HTTP/2 origin may send them with a length. */
function framedForTrailers(fields: string[], head: ResponseHead, mayChunk: boolean): string[] {
  const keepsTrailers =
    mayChunk && (head.connection.protocol === 'HTTP/2' || firstValue(fields, 'content-length') === undefined);
  return withoutFields(fields, (name) => name === (keepsTrailers ? 'content-length' : 'trailer'));
}

/** For 1xx heads and trailers in prefix form, whose cookies a client would store for every origin behind the daemon. */
export const withoutCookies = (fields: Fields): Fields =>
  fields.length === 0 ? fields : withoutFields(fields, (name) => name === 'set-cookie' || name === 'set-cookie2');

/** The fields that the caller gets. */
export function responseFields(
  head: ResponseHead,
  { prefix, addsVia, redirected, timing, trailerFraming, wantsTrailers }: ResponseContext,
): string[] {
  const { connection, status } = head;
  let fields = head.fields.slice();
  let announcesTrailers = false;
  let lengthAt = -1;
  let lengthMustMove = false;
  for (let i = 0; i < fields.length; i += 2) {
    const value = fields[i + 1] as string;
    switch ((fields[i] as string).toLowerCase()) {
      case 'location':
        if (prefix && status >= 300 && status < 400) fields[i + 1] = prefix().location(value);
        break;
      case 'set-cookie':
      case 'set-cookie2':
        if (prefix) fields[i + 1] = prefix().cookie(value);
        break;
      case 'trailer':
        announcesTrailers = true;
        break;
      case 'content-length':
        lengthAt = i;
        break;
      case 'content-disposition':
        lengthMustMove ||= lengthAt >= 0 && /[\x80-\xff]/.test(value);
        break;
    }
  }
  // Node re-encodes a Content-Disposition that follows a Content-Length.
  if (lengthMustMove) fields.push(...fields.splice(lengthAt, 2));
  if (trailerFraming !== 'always' && (announcesTrailers || wantsTrailers))
    fields = framedForTrailers(fields, head, trailerFraming === 'chunked');
  if (addsVia) fields.push('Via', VIA[connection.protocol]);
  fields.push(
    'Warmline-Connection',
    `${connection.warm ? 'warm' : 'cold'}; id=${connection.id}; attempts=${connection.attempts}`,
  );
  if (redirected) fields.push('Warmline-Url', head.origin.text + head.target);
  if (timing) fields.push('Server-Timing', serverTiming(connection));
  return fields;
}
