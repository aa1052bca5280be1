import { domainToASCII } from 'node:url';
import type { Origin } from '../../model/origin.js';
import { inRange, parseAddress, parseRange } from '../guard/address.js';

const WITH_PORT = /^(\[.*\]|[^:]*):(\d+)$/;

function entryMatches(entry: string, origin: Origin): boolean {
  const [, written = entry, port] = WITH_PORT.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== origin.port) return false;
  if (written === '*') return true;
  const range = parseRange(written.replace(/[[\]]/g, ''));
  const address = parseAddress(origin.host);
  if (range || address) return !!range && !!address && inRange(address, range);
  const name = domainToASCII(written.replace(/^\*?\.|\.$/g, ''));
  return name !== '' && (origin.host === name || origin.host.endsWith(`.${name}`));
}

/** The rule is in docs/routes.md. */
export const bypassesProxy = (origin: Origin, noProxy: string): boolean =>
  noProxy.split(/[\s,]+/).some((entry) => entryMatches(entry, origin));
