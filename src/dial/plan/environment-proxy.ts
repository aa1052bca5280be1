import type { Config, ProxyServer } from '../../config/config.js';
import { isLocalhost } from '../../model/loopback.js';
import type { Origin } from '../../model/origin.js';
import { LOOPBACK_ADDRESSES, parseAddress } from '../guard/address.js';
import { configuredListeners, isOwnListener } from '../guard/own-listeners.js';
import { bypassesProxy } from './no-proxy.js';

/** Programs are pointed at the daemon with HTTP_PROXY, and the daemon often inherits their environment. */
function isThisDaemon({ host, port }: ProxyServer, config: Config): boolean {
  const listeners = configuredListeners(config);
  const addresses = config.dns.hosts.get(host) ?? (isLocalhost(host) ? LOOPBACK_ADDRESSES : [host]);
  return addresses.some((text) => {
    const address = parseAddress(text);
    if (address) return isOwnListener(address, port, listeners);
    return listeners.some((listener) => listener.host === text && listener.port === port);
  });
}

/** The chain that `proxy: env` gives an origin: one hop or none. */
export function environmentProxy(origin: Origin, config: Config): ProxyServer[] {
  const proxy = config.proxyEnv[origin.scheme];
  return !proxy || bypassesProxy(origin, config.proxyEnv.noProxy) || isThisDaemon(proxy, config) ? [] : [proxy];
}
