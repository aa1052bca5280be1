import type { IncomingMessage } from 'node:http';
import type { Limits } from '../../config/config.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Fields, listMembers } from '../../model/fields.js';
import { isHopByHop, withoutListed } from '../../model/hop-by-hop.js';
import { type Location, parseAuthority, parseUrl } from '../../model/origin.js';
import { headFault } from '../head-limits.js';
import { type HeaderOptions, readOption } from '../header-options.js';
import { tokenIn } from '../token.js';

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

export const USAGE =
  'Put the whole URL after the slash, as in /https://api.example.com/path, or use this address as HTTP_PROXY. The URL must start with http:// or https://.';

/** Whether a request target can name an origin. Any other goes to Fastify. */
export const namesOrigin = (url: string): boolean => !url.startsWith('/') || PREFIXED.test(url);

function locationOf(method: string | undefined, url: string): Location | Failure {
  if (method === 'CONNECT') {
    const origin = /:\d+$/.test(url) ? parseAuthority('https', url) : badRequest('CONNECT needs host:port.');
    return origin instanceof Failure ? origin : { origin, target: '' };
  }
  if (!url.startsWith('/')) return parseUrl(url);
  const afterScheme = url.indexOf(':') + 2;
  return parseUrl(url[afterScheme] === '/' ? url.slice(1) : `${url.slice(1, afterScheme)}/${url.slice(afterScheme)}`);
}

/** Sorts a caller's fields into those that go on, the options, and the facts of this hop. */
export function readHead(incoming: IncomingMessage, limits: Limits): RequestHead | Failure {
  const { rawHeaders, url = '', method } = incoming;
  if (incoming.httpVersionMajor !== 1) return badRequest('This listener speaks HTTP/1.1 and HTTP/1.0.');
  const location = headFault(url, rawHeaders, limits) ?? locationOf(method, url);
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
      case 'host':
        hosts++;
        continue;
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
        expectsContinue = incoming.httpVersionMinor > 0 && value.toLowerCase() === '100-continue';
        if (incoming.httpVersionMinor === 0) continue;
        break;
    }
    if (!isHopByHop(lowerName)) fields.push(name, value);
    else if (lowerName.startsWith('warmline-')) {
      const fault = readOption(options, lowerName, value);
      if (fault) return fault;
    }
  }
  if (hosts > 1 || (hosts === 0 && incoming.httpVersionMinor > 0 && method !== 'CONNECT'))
    return badRequest('A request needs exactly one Host field.');
  fields.push('Via', incoming.httpVersionMinor === 0 ? '1.0 warmline' : '1.1 warmline');
  return {
    location,
    fields: withoutListed(fields, connectionOptions),
    options,
    token: options.token ?? token,
    body: method === 'CONNECT' ? 'none' : body,
    connectionOptions,
    wantsTrailers,
    expectsContinue,
  };
}
