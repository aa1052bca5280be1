import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export const isLoopback = (address: string): boolean =>
  address === '127.0.0.1' || (isIP(address) !== 0 && ipaddr.process(address).range() === 'loopback');

/** RFC 6761 reserves these names for loopback. */
export const isLocalhost = (name: string): boolean => /(^|\.)localhost\.?$/i.test(name);
