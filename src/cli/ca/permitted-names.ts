import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import ipaddr from 'ipaddr.js';
import type { Subtree, Subtrees } from '../../gateway/terminate/ca/name-constraints.js';
import { BAD_USAGE, CommandError } from '../client/command-error.js';

const DOMAIN = /^(?=.{1,253}$)([a-z0-9_-]{1,63}\.)*[a-z_][a-z0-9_-]{0,62}$/;
const EVERY_ADDRESS: Subtree[] = [8, 32].map((length) => ({ kind: 'ip', bytes: new Uint8Array(length) }));
/** No constraint says "no name at all" to every client, but RFC 2606 keeps this domain out of use. */
const NO_NAME: Subtree = { kind: 'dns', name: 'invalid' };

function rangeOf(text: string): Subtree | undefined {
  const [address = '', prefix] = text.split('/');
  if (!isIP(address) || (prefix !== undefined && !ipaddr.isValidCIDR(text))) return undefined;
  const bytes = ipaddr.parse(address).toByteArray();
  const family = bytes.length === 4 ? ipaddr.IPv4 : ipaddr.IPv6;
  const mask = family.subnetMaskFromPrefixLength(Number(prefix ?? bytes.length * 8)).toByteArray();
  return { kind: 'ip', bytes: Uint8Array.from([...bytes.map((byte, i) => byte & (mask[i] ?? 0)), ...mask]) };
}

function subtreeOf(text: string): Subtree {
  const range = rangeOf(text);
  if (range) return range;
  // Java does not know the form with a leading dot, which would leave out the domain itself.
  const name = /[/\\?#:]/.test(text) ? '' : domainToASCII(text.replace(/^\*?\.|\.$/g, ''));
  if (DOMAIN.test(name)) return { kind: 'dns', name };
  throw new CommandError(
    `--permit expects a domain such as example.com, an address or a CIDR range, not ${JSON.stringify(text)}.`,
    BAD_USAGE,
  );
}

/** Constraints on names leave addresses free, and the other way round, so a kind that is not named is shut out. */
export function constraintsFor(names: readonly string[]): Subtrees {
  const permitted = names.map(subtreeOf);
  const has = (kind: Subtree['kind']): boolean => permitted.some((subtree) => subtree.kind === kind);
  return { permitted: has('dns') ? permitted : [...permitted, NO_NAME], excluded: has('ip') ? [] : EVERY_ADDRESS };
}
