import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Range = [Address, number];

/** Undefined for a name. The zone is dropped, and an IPv4-mapped address becomes the IPv4 address that it is. */
export function parseAddress(text: string): Address | undefined {
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return ipaddr.IPv4.parse(text);
  // Through URL, because ipaddr.js takes `::1.2.3.4` for `::ffff:1.2.3.4`, and the kernel does not.
  return ipaddr.process(new URL(`http://[${text.split('%')[0]}]`).hostname.slice(1, -1));
}

/** Reads a CIDR or a single address. */
export function parseRange(text: string): Range | undefined {
  const [, host = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(host);
  if (!address) return undefined;
  const width = address.kind() === 'ipv4' ? 32 : 128;
  const writtenWidth = host.includes(':') ? 128 : 32;
  const length = bits === undefined ? width : Number(bits) - (writtenWidth - width);
  return length >= 0 && length <= width ? [address, length] : undefined;
}

export const inRange = (address: Address, [base, length]: Range): boolean =>
  address.kind() === base.kind() && address.match(base, length);

export const isLoopback = (address: Address): boolean => address.range() === 'loopback';

export const LOOPBACK_ADDRESSES: readonly string[] = ['127.0.0.1', '::1'];
