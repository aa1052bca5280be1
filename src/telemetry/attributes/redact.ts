import type { CallStart } from '../../model/events.js';
import type { Request } from '../../model/request.js';

const REDACTED = 'REDACTED';
const MAX_TARGET_LENGTH = 2048;
/** A pair whose value is only `=` signs may be a padded base64 token, and so has no key to keep. */
const KEY = /^([\w.~$:%[\]-]{1,64})=+[^=]/;
const USERINFO = /(:\/{1,2})[^/]*@/g;
const MAY_HIDE_A_SECRET = /@|%40|%3f/i;

/** At most `length` characters, in a string of its own: a slice would keep all of `text` alive while it is queued. */
export const clipped = (text: string, length: number): string =>
  Buffer.from(text.length > length ? `${text.slice(0, length - 1)}…` : text).toString();

function redactPair(pair: string): string {
  const key = KEY.exec(pair)?.[1];
  if (key !== undefined) return `${key}=${REDACTED}`;
  return pair && REDACTED;
}

/** A URL or request target of bounded length, without its userinfo, query values or fragment. */
export function redactTarget(target: string): string {
  const [kept = ''] = target.slice(0, 2 * MAX_TARGET_LENGTH).split('#', 1);
  const queryAt = kept.indexOf('?');
  const path = (queryAt < 0 ? kept : kept.slice(0, queryAt)).replace(USERINFO, `$1${REDACTED}:${REDACTED}@`);
  const query =
    queryAt < 0
      ? ''
      : `?${kept
          .slice(queryAt + 1)
          .split('&')
          .map(redactPair)
          .join('&')}`;
  return clipped(path + query, MAX_TARGET_LENGTH);
}

export const redactedUrl = ({ method, origin, target }: Request): string =>
  method === 'CONNECT' ? origin.text : origin.text + redactTarget(target);

/** The target as the HTTP gateway got it. In one that could not be parsed, nothing says where a secret ends. */
export const redactedCallTarget = ({ url }: CallStart, request: Request | undefined): string =>
  !request && MAY_HIDE_A_SECRET.test(url) ? `/${REDACTED}` : redactTarget(url);
