import { METHODS } from 'node:http';
import { offeredProtocols } from './client-hello.js';

/** What a tunnel's first bytes are. The last two may still turn out to be TLS or HTTP. */
export type FirstBytes =
  | 'tls'
  | 'http1'
  // A request line that Node's parser would refuse, or that asks another proxy for a tunnel.
  | 'other-http1'
  | 'http2'
  | 'other'
  | 'partial-tls'
  | 'partial-text';

const HTTP2_PREFACE = 'PRI * HTTP/2.0\r';
const SERVED_METHODS = new Set(METHODS.filter((method) => method !== 'CONNECT'));
const REQUEST_LINE = /^[\r\n]*([\w-]{1,32}) [^ \r\n]+ HTTP\/1\.[01]\r?\n/;
/** Methods are capitals in practice, so other protocols' lower-case greetings need not wait for a line's end. */
const REQUEST_LINE_START = /^[\r\n]*([A-Z_-]{0,32}|[A-Z_-]{1,32} [^ \r\n]*( (H[TP/.\d]{0,7}\r?)?)?)$/;

/** Tells protocols apart as soon as their first bytes allow. `tls` is TLS that may carry HTTP. */
export function classify(bytes: Buffer): FirstBytes {
  const protocols = offeredProtocols(bytes);
  if (protocols === 'incomplete') return bytes.length === 0 ? 'partial-text' : 'partial-tls';
  if (protocols !== 'invalid')
    return protocols.length === 0 || protocols.includes('h2') || protocols.includes('http/1.1') ? 'tls' : 'other';
  const text = bytes.toString('latin1');
  if (text.startsWith(HTTP2_PREFACE)) return 'http2';
  const method = REQUEST_LINE.exec(text)?.[1];
  if (method !== undefined) return SERVED_METHODS.has(method) ? 'http1' : 'other-http1';
  return REQUEST_LINE_START.test(text) ? 'partial-text' : 'other';
}
