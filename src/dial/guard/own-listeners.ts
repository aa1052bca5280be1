import { networkInterfaces } from 'node:os';
import type { Config, HostPort } from '../../config/config.js';
import { isLocalhost } from '../../model/loopback.js';
import { type Address, isLoopback, LOOPBACK_ADDRESSES, parseAddress } from './address.js';

export function configuredListeners({ listen }: Config): HostPort[] {
  return [...listen.http, ...listen.grpc, ...listen.admin].filter((address) => address.kind === 'tcp');
}

const isUnspecified = (address: Address): boolean => /^(0\.0\.0\.0|::)$/.test(address.toString());

const isSame = (text: string, address: Address): boolean => parseAddress(text)?.toString() === address.toString();

/** Read afresh, since interfaces come and go; only a dial to a listener's own port number gets this far. */
function isOnThisHost(address: Address): boolean {
  if (isLoopback(address)) return true;
  try {
    return Object.values(networkInterfaces()).some((list) => list?.some((own) => isSame(own.address, address)));
  } catch {
    // With no descriptor left to ask, assume the worst.
    return true;
  }
}

function reaches(address: Address, listenerHost: string): boolean {
  // The kernel takes a dial to the unspecified address for one to loopback.
  if (isUnspecified(address)) return true;
  const bound = parseAddress(listenerHost);
  if (!bound) return isLocalhost(listenerHost) && LOOPBACK_ADDRESSES.some((text) => isSame(text, address));
  if (!isUnspecified(bound)) return isSame(listenerHost, address);
  return (bound.kind() === 'ipv6' || address.kind() === 'ipv4') && isOnThisHost(address);
}

export const isOwnListener = (address: Address, port: number, listeners: readonly HostPort[]): boolean =>
  listeners.some((listener) => listener.port === port && reaches(address, listener.host));
