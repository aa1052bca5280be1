import { createHash } from 'node:crypto';
import type { Config, OriginSettings, ProxyHop } from '../config/config.js';
import { bracketed, type Origin } from '../model/origin.js';
import { environmentProxy } from './proxy/environment.js';
import { tlsDigest } from './tls/digest.js';

export interface Route {
  readonly origin: Origin;
  readonly settings: OriginSettings;
  /** Nearest first. */
  readonly proxies: readonly ProxyHop[];
  /** Equal for two routes exactly where a connection of one could serve the other. */
  readonly key: string;
}

export function routeFor(origin: Origin, settings: OriginSettings, config: Config): Route {
  const proxies = settings.proxy === 'env' ? environmentProxy(origin, config) : settings.proxy;
  const { noDelay, keepAlive, localAddress, connectTo, closeWithReset } = settings.socket;
  const facts = [
    origin.text,
    settings.protocol,
    proxies.map(({ scheme, host, port, credentials }) => [scheme, host, port, credentials]),
    tlsDigest(settings.tls),
    [noDelay, keepAlive, localAddress, connectTo?.host, connectTo?.port, closeWithReset],
  ];
  return { origin, settings, proxies, key: createHash('sha256').update(JSON.stringify(facts)).digest('base64url') };
}

/** Where the bytes go, once past any proxies. `host` is an address or a name to resolve. */
export function destinationOf({ origin, settings }: Route): { host: string; port: number } {
  const { connectTo } = settings.socket;
  return { host: connectTo?.host ?? origin.lookupName, port: connectTo?.port ?? origin.port };
}

export const hostAndPort = ({ host, port }: { host: string; port: number }): string => `${bracketed(host)}:${port}`;

/** Without credentials. */
export const describeHop = (hop: ProxyHop): string => `${hop.scheme}://${hostAndPort(hop)}`;

export function describeRoute(route: Route): string {
  const { connectTo, localAddress } = route.settings.socket;
  const parts = [route.proxies.length === 0 ? 'direct' : `through ${route.proxies.map(describeHop).join(', then ')}`];
  parts.push(`to ${hostAndPort(destinationOf(route))}${connectTo ? ' (socket.connectTo)' : ''}`);
  if (localAddress) parts.push(`from ${localAddress}`);
  return parts.join(' ');
}
