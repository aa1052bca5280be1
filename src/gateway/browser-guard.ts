import { isIP } from 'node:net';
import { Failure } from '../model/failure.js';
import { type Fields, firstValue } from '../model/fields.js';
import { isLocalhost } from '../model/loopback.js';

const HOST = /^(?:\[(.*)\]|([^:]*))(?::\d*)?$/;

/** A page can rebind a name of its own to loopback, but neither an address nor `localhost`. */
function cannotBeRebound(host: string): boolean {
  const [, address, name] = HOST.exec(host) ?? [];
  return isIP(address ?? name ?? '') !== 0 || isLocalhost(name ?? '');
}

const denied = (cause: string): Failure =>
  new Failure('http_request_denied', `Web pages may not use this listener, and ${cause}.`);

export function reboundRefusal(fields: Fields): Failure | undefined {
  const host = firstValue(fields, 'host');
  return host === undefined || cannotBeRebound(host) ? undefined : denied('Host is neither an address nor localhost');
}

/** `ownPages` says whether a page from the listener itself is to be trusted. */
export function crossSiteRefusal(fields: Fields, ownPages: boolean): Failure | undefined {
  const site = firstValue(fields, 'sec-fetch-site');
  if (site !== undefined && site !== 'none' && !(ownPages && site === 'same-origin'))
    return denied('Sec-Fetch-Site says that one sent this');
  const origin = firstValue(fields, 'origin');
  return origin === undefined || origin === `http://${firstValue(fields, 'host')}`
    ? undefined
    : denied('Origin names one. A program can send that field in proxy form');
}
