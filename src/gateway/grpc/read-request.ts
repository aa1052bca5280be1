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
import { parseUnicodeUrl } from '../../model/origin.js';
import type { Request } from '../../model/request.js';
import { headFault } from '../head-limits.js';
import { type HeaderOptions, readOption } from '../header-options.js';
import { type EncodedBody, encodeBody, withQuery } from './bodies.js';
import { fromHeaders } from './wire-fields.js';

export type RequestStart = Pick<Request, 'method' | 'origin' | 'target' | 'fields' | 'wantsTrailers'> & {
  readonly options: HeaderOptions;
  /** The body, where the message holds it. */
  readonly bytes: Buffer | undefined;
};

const PLAIN_OPTIONS = [
  'attempts',
  'idempotent',
  'redirects',
  'laxRedirects',
  'decompress',
  'cookieJar',
  'partition',
] as const;
const TIMEOUTS = ['leaseTimeout', 'connectTimeout', 'responseTimeout', 'readTimeout'] as const;

/** `Warmline-*` headers are options here too, and the message's own win over them. */
function readOptions(message: OptionsMessage | undefined, fields: Fields): HeaderOptions | Failure {
  const options: HeaderOptions = {};
  for (let i = 0; i < fields.length; i += 2) {
    const name = (fields[i] as string).toLowerCase();
    const fault = name.startsWith('warmline-') && readOption(options, name, fields[i + 1] as string);
    if (fault) return fault;
  }
  if (!message) return options;
  for (const name of PLAIN_OPTIONS)
    if (message[name] !== undefined && message[name] !== '') Object.assign(options, { [name]: message[name] });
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

export function readRequest(message: FetchRequest, limits: Limits): RequestStart | Failure {
  const method = message.method || (message.body.case === undefined ? 'GET' : 'POST');
  if (!isToken(method)) return badRequest('The method is not a valid HTTP method.');
  if (method.toUpperCase() === 'CONNECT') return badRequest('CONNECT needs the HTTP gateway.');
  const location = parseUnicodeUrl(message.url);
  if (location instanceof Failure) return location;
  const target = withQuery(location.target, message.query);
  const given = fromHeaders(message.headers);
  if (given instanceof Failure) return given;
  const options = headFault(method + target, given, limits) ?? readOptions(message.options, given);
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
