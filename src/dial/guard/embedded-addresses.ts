import ipaddr from 'ipaddr.js';
import { type Address, inRange, isLoopback } from './address.js';

const range = (cidr: string) => ipaddr.IPv6.parseCIDR(cidr);

const COMPATIBLE = range('::/96');
const TRANSLATED = range('::ffff:0:0:0/96');
const NAT64 = range('64:ff9b::/96');
const LOCAL_NAT64 = range('64:ff9b:1::/48');
const SIX_TO_FOUR = range('2002::/16');
const TEREDO = range('2001::/32');

/** RFC 6052: after a prefix of 48, 56, 64 or 96 bits come the address, less byte 8, and then zeros. */
function behindLocalNat64(bytes: number[]): number[] {
  const packed = bytes.toSpliced(8, 1);
  const start = [6, 7, 8].find((at) => packed.slice(at + 4).every((byte) => byte === 0)) ?? 11;
  return packed.slice(start, start + 4);
}

function embeddedBytes(address: ipaddr.IPv6): number[][] {
  const bytes = address.toByteArray();
  const tail = bytes.slice(12);
  if (inRange(address, COMPATIBLE)) return isLoopback(address) || address.range() === 'unspecified' ? [] : [tail];
  if (inRange(address, TRANSLATED) || inRange(address, NAT64)) return [tail];
  if (inRange(address, LOCAL_NAT64)) return [behindLocalNat64(bytes)];
  if (inRange(address, SIX_TO_FOUR)) return [bytes.slice(2, 6)];
  if (inRange(address, TEREDO)) return [tail.map((byte) => byte ^ 0xff), bytes.slice(4, 8)];
  const isIsatap = address.parts[5] === 0x5efe && (address.parts[4] === 0 || address.parts[4] === 0x200);
  return isIsatap ? [tail] : [];
}

/** The IPv4 addresses that a translator or tunnel would deliver to. */
export const embeddedAddresses = (address: Address): Address[] =>
  address instanceof ipaddr.IPv6 ? embeddedBytes(address).map((bytes) => new ipaddr.IPv4(bytes)) : [];
