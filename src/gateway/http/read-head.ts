import type { Limits } from '../../config/config.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Fields, listMembers } from '../../model/fields.js';
import { isHopByHop, withoutListed } from '../../model/hop-by-hop.js';
import { type Location, parseAuthority, parseUrl } from '../../model/origin.js';
import { headFault } from '../head-limits.js';
import { type HeaderOptions, readOption } from '../header-options.js';
import { tokenIn } from '../token.js';
import type { ServedTunnel } from './served-tunnel.js';

/** A head as Node's HTTP/1.1 server gives it. One from HTTP/2 is put in the same form. */
export interface ReceivedHead {
  readonly method?: string | undefined;
  readonly url?: string | undefined;
  readonly httpVersion: string;
  readonly rawHeaders: Fields;
}

export interface RequestHead {
  readonly location: Location;
  readonly fields: Fields;
  readonly options: HeaderOptions;
  readonly token: string | undefined;
  readonly body: 'none' | 'chunked' | number;
  readonly connectionOptions: readonly string[];
  readonly wantsTrailers: boolean;
  readonly expectsContinue: boolean;
}

/** Some clients merge the slashes. */
const PREFIXED = /^\/(https?):\/\/?/i;

/** An SDK that signs its requests escapes the path first, and the prefix with it. */
const ESCAPED_PREFIX = /^\/https?%(25)?3A/i;

const SIGNED_PREFIX = badRequest(
  'The URL after the slash is percent-encoded, as an SDK that signs its requests writes it, and a signature cannot hold in prefix form. Give the SDK the real https:// URL, and set HTTPS_PROXY to the terminating listener (listen.terminate), as "warmline run" does.',
);

export const UNESCAPED_TARGET = badRequest(
  "The request's target holds raw non-ASCII or control bytes; percent-encode them.",
);

export const USAGE =
  'Put the whole URL after the slash, as in /https://api.example.com/path, or use this address as HTTP_PROXY. The URL must start with http:// or https://.';

/** Whether a request target is meant to name an origin. Any other goes to Fastify. */
export const namesOrigin = (url: string): boolean =>
  !url.startsWith('/') || PREFIXED.test(url) || ESCAPED_PREFIX.test(url);

function locationOf(method: string, url: string): Location | Failure {
  if (method === 'CONNECT') {
    const origin = /:\d+$/.test(url) ? parseAuthority('https', url) : badRequest('CONNECT needs host:port.');
    return origin instanceof Failure ? origin : { origin, target: '' };
  }
  if (!url.startsWith('/')) return parseUrl(url);
  if (!PREFIXED.test(url)) return ESCAPED_PREFIX.test(url) ? SIGNED_PREFIX : badRequest(USAGE);
  const afterScheme = url.indexOf(':') + 2;
  return parseUrl(url[afterScheme] === '/' ? url.slice(1) : `${url.slice(1, afterScheme)}/${url.slice(afterScheme)}`);
}

/**
 * Sorts a caller's fields into those that go on, the options, and the facts of this hop. In a `tunnel` the caller
 * believes that it speaks to the origin, and may have signed its request, so `Host` goes on and no `Via` is added.
 */
export function readHead(
  received: ReceivedHead,
  limits: Limits,
  tunnel: ServedTunnel | undefined,
): RequestHead | Failure {
  const { rawHeaders, url = '', method = '' } = received;
  const isHttp10 = received.httpVersion === '1.0';
  const location = headFault(url, rawHeaders, limits) ?? tunnel?.locate(method, url) ?? locationOf(method, url);
  if (location instanceof Failure) return location;
  const fields: string[] = [];
  const options: HeaderOptions = {};
  const connectionOptions: string[] = [];
  let body: RequestHead['body'] = 'none';
  let token: string | undefined;
  let hosts = 0;
  let wantsTrailers = false;
  let expectsContinue = false;
  for (let i = 0; i < rawHeaders.length; i += 2) {
    const name = rawHeaders[i] as string;
    const value = rawHeaders[i + 1] as string;
    const lowerName = name.toLowerCase();
    switch (lowerName) {
      case 'host': {
        hosts++;
        if (!tunnel) continue;
        const fault = tunnel.authorityFault(value);
        if (fault) return fault;
        break;
      }
      case 'content-length':
        body = Number(value) || 'none';
        break;
      case 'transfer-encoding':
        if (value.toLowerCase() !== 'chunked')
          return badRequest('The only Transfer-Encoding that can be forwarded is chunked.');
        body = 'chunked';
        break;
      case 'connection':
        for (const option of listMembers(value)) connectionOptions.push(option);
        break;
      case 'te':
        wantsTrailers ||= listMembers(value).includes('trailers');
        break;
      case 'proxy-authorization':
        token = tokenIn(value);
        break;
      case 'expect':
        expectsContinue = !isHttp10 && value.toLowerCase() === '100-continue';
        if (isHttp10) continue;
        break;
    }
    if (!isHopByHop(lowerName)) fields.push(name, value);
    else if (lowerName.startsWith('warmline-')) {
      const fault = readOption(options, lowerName, value);
      if (fault) return fault;
    }
  }
  if (hosts > 1 || (hosts === 0 && !isHttp10 && method !== 'CONNECT'))
    return badRequest('A request needs exactly one Host field.');
  if (!tunnel) fields.push('Via', isHttp10 ? '1.0 warmline' : '1.1 warmline');
  return {
    location,
    fields: withoutListed(fields, connectionOptions),
    options,
    token: tunnel ? tunnel.token : (options.token ?? token),
    body: method === 'CONNECT' ? 'none' : body,
    connectionOptions,
    wantsTrailers,
    expectsContinue,
  };
}
