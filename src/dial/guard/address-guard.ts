import type { Config, HostPort } from '../../config/config.js';
import { isLocalhost } from '../../model/loopback.js';
import {
  type Address,
  inRange,
  isLoopback,
  LOOPBACK_ADDRESSES,
  parseAddress,
  parseRange,
  type Range,
} from './address.js';
import { embeddedAddresses } from './embedded-addresses.js';
import { configuredListeners, isOwnListener } from './own-listeners.js';

export interface AddressPolicy {
  readonly shared: boolean;
  readonly allow: readonly Range[];
  readonly deny: readonly Range[];
  readonly listeners: readonly HostPort[];
}

const rangesOf = (cidrs: readonly string[]): Range[] => cidrs.map(parseRange).filter((range) => range !== undefined);

const inAny = (address: Address, ranges: readonly Range[]): boolean => ranges.some((range) => inRange(address, range));

const REFUSED_KINDS = Object.entries({
  'a cloud metadata address': rangesOf([
    '169.254.169.254',
    '100.100.100.200', // Alibaba
    '168.63.129.16', // Azure's WireServer
    '192.0.0.192', // Oracle
    'fd00:c1::a9fe:a9fe', // Oracle
    'fd00:ec2::/32', // AWS, with EKS Pod Identity
    'fd20:ce::254', // Google
    'fd00:a9fe:a9fe::1', // Akamai
    'fd00:42::42', // Scaleway
  ]),
  'a link-local address': rangesOf(['169.254.0.0/16', 'fe80::/10']),
  'an unspecified address': rangesOf(['0.0.0.0/8', '::']),
  'a multicast address': rangesOf(['224.0.0.0/4', 'ff00::/8']),
  'the broadcast address': rangesOf(['255.255.255.255']),
});

const METADATA_NAME = /^metadata(\.google\.internal|\.goog)\.?$/;

/** `listeners` are those really bound, where they are known. */
export function addressPolicy(
  config: Config,
  listeners: readonly HostPort[] = configuredListeners(config),
): AddressPolicy {
  return {
    shared: config.shared,
    allow: rangesOf(config.access?.allowAddresses ?? []),
    deny: rangesOf(config.access?.denyAddresses ?? []),
    listeners,
  };
}

function refusedKind(address: Address, shared: boolean): string | undefined {
  if (shared && isLoopback(address)) return 'a loopback address, and the daemon is shared';
  return REFUSED_KINDS.find(([, ranges]) => inAny(address, ranges))?.[0];
}

export function isDaemonItself(text: string, port: number, policy: AddressPolicy): boolean {
  const address = parseAddress(text);
  return !!address && isOwnListener(address, port, policy.listeners);
}

/** Why the daemon may not dial an address, as a clause that names it and the setting; undefined where it may. */
export function addressRefusal(text: string, port: number, policy: AddressPolicy): string | undefined {
  const address = parseAddress(text);
  if (!address) return `${text} is not an IP address`;
  for (const form of [address, ...embeddedAddresses(address)]) {
    const subject = form === address ? text : `${text} stands for ${form}, which`;
    if (isOwnListener(form, port, policy.listeners)) return `${subject} is this daemon's own listener on port ${port}`;
    if (inAny(form, policy.deny)) return `${subject} is in access.denyAddresses`;
    const kind = refusedKind(form, policy.shared);
    if (kind && !inAny(form, policy.allow) && !inAny(address, policy.allow)) {
      return `${subject} is ${kind}; access.allowAddresses makes exceptions`;
    }
  }
  return undefined;
}

/** What a host stands for on any machine. This is all that can be judged of one that a proxy resolves. */
export function evidentAddresses(host: string): readonly string[] {
  if (parseAddress(host)) return [host];
  if (isLocalhost(host)) return LOOPBACK_ADDRESSES;
  return METADATA_NAME.test(host) ? ['169.254.169.254'] : [];
}
