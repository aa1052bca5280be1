import { createHash } from 'node:crypto';
import type { Config, OriginSettings, ProxyServer } from '../../config/config.js';
import { hostAndPort, type Origin } from '../../model/origin.js';
import { environmentProxy } from './environment-proxy.js';
import { tlsDigest } from './tls-digest.js';

export interface Route {
  readonly origin: Origin;
  readonly settings: OriginSettings;
  /** Nearest first. */
  readonly proxies: readonly ProxyServer[];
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

/** Leaves the credentials out. */
export const describeProxy = (proxy: ProxyServer): string => `${proxy.scheme}://${hostAndPort(proxy)}`;

export function describeRoute(route: Route): string {
  const { connectTo, localAddress } = route.settings.socket;
  const parts = [route.proxies.length === 0 ? 'direct' : `through ${route.proxies.map(describeProxy).join(', then ')}`];
  parts.push(`to ${hostAndPort(destinationOf(route))}${connectTo ? ' (socket.connectTo)' : ''}`);
  if (localAddress) parts.push(`from ${localAddress}`);
  return parts.join(' ');
}
