import type { Limits } from '../../config/config.js';
import type { FetchRequest, RequestOptions as OptionsMessage } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, Failure } from '../../model/failure.js';
import {
  allValues,
  type Fields,
  firstValue,
  isToken,
  listMembers,
  withField,
  withoutFields,
} from '../../model/fields.js';
import { connectionOptions, isHopByHop, withoutListed } from '../../model/hop-by-hop.js';
import { parseUrl } from '../../model/origin.js';
import type { Request, RequestOptions } from '../../model/request.js';
import { headFault } from '../head-limits.js';
import { type EncodedBody, encodeBody, withQuery } from './bodies.js';
import { fromHeaders, utf8Bytes } from './wire-fields.js';

export type RequestStart = Pick<Request, 'method' | 'origin' | 'target' | 'fields' | 'wantsTrailers' | 'options'> & {
  /** The body, where the message holds it. */
  readonly bytes: Buffer | undefined;
};

const NO_OPTIONS: RequestOptions = Object.freeze({});
const TIMEOUTS = ['leaseTimeout', 'connectTimeout', 'responseTimeout', 'readTimeout'] as const;

function readOptions(message: OptionsMessage | undefined): RequestOptions | Failure {
  if (!message) return NO_OPTIONS;
  const { attempts, idempotent, redirects, decompress, cookieJar, partition } = message;
  const options: RequestOptions = {
    attempts,
    idempotent,
    redirects,
    decompress,
    cookieJar: cookieJar || undefined,
    partition: partition || undefined,
  };
  for (const name of TIMEOUTS) {
    const duration = message[name];
    if (!duration) continue;
    const ms = Number(duration.seconds) * 1000 + duration.nanos / 1e6;
    if (ms < 0 || (ms === 0 && name !== 'leaseTimeout'))
      return badRequest(`options.${name.replace('T', '_t')} must be more than zero.`);
    options[`${name}Ms`] = ms;
  }
  return options;
}

function typed(fields: Fields, body: EncodedBody | undefined): Fields {
  if (!body?.contentType || (!body.insistsOnType && firstValue(fields, 'content-type') !== undefined)) return fields;
  return withField(fields, 'Content-Type', body.contentType);
}

function urlBytes(url: string): string {
  if (utf8Bytes(url) === url) return url;
  const authorityEnd = /^[^/]*\/\/[^/?#]*/.exec(url)?.[0].length ?? url.length;
  return url.slice(0, authorityEnd) + utf8Bytes(url.slice(authorityEnd));
}

export function readRequest(message: FetchRequest, limits: Limits): RequestStart | Failure {
  const method = message.method || (message.body.case === undefined ? 'GET' : 'POST');
  if (!isToken(method)) return badRequest('The method is not a valid HTTP method.');
  if (method.toUpperCase() === 'CONNECT') return badRequest('CONNECT needs the HTTP gateway.');
  const location = parseUrl(urlBytes(message.url));
  if (location instanceof Failure) return location;
  const target = withQuery(location.target, message.query);
  const given = fromHeaders(message.headers);
  if (given instanceof Failure) return given;
  const options = headFault(method + target, given, limits) ?? readOptions(message.options);
  if (options instanceof Failure) return options;
  const body = encodeBody(message.body);
  if (body instanceof Failure) return body;
  const fields = withoutListed(
    withoutFields(given, (name) => name === 'host' || isHopByHop(name)),
    connectionOptions(given),
  );
  const wantsTrailers = allValues(given, 'te').some((value) => listMembers(value).includes('trailers'));
  return {
    method,
    origin: location.origin,
    target,
    fields: typed(fields, body),
    wantsTrailers,
    options,
    bytes: body?.bytes,
  };
}
