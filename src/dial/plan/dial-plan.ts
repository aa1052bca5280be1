import type { HostPort, OriginSettings, ProxyServer } from '../../config/config.js';
import { kindOf } from './proxy-kinds.js';
import { describeProxy, destinationOf, type Route } from './route.js';

/**
 * `http` offers in ALPN what `protocol` says, and `http1` never offers HTTP/2. `tunnel` is a bare byte stream to the origin's
 * host and port.
 */
export type DialPurpose = 'http' | 'http1' | 'tunnel';

const ALPN = { auto: ['h2', 'http/1.1'], http1: ['http/1.1'], http2: ['h2'] };

export interface TlsPlan {
  readonly forProxy: boolean;
  readonly ticketKey: string;
  /** Not sent where it is an address. */
  readonly serverName: string | undefined;
  /** Undefined turns verification off. */
  readonly verifyName: string | undefined;
  readonly alpn: string[];
}

/** A proxy, or the origin. */
export interface Hop extends HostPort {
  readonly proxy: ProxyServer | undefined;
  /** How an error names a proxy. */
  readonly label: string | undefined;
  readonly tls: TlsPlan | undefined;
  /** Undefined where the daemon connects to it directly. */
  readonly via: ProxyHop | undefined;
}

export interface ProxyHop extends Hop {
  readonly proxy: ProxyServer;
  readonly label: string;
}

export interface DialPlan {
  readonly origin: Hop;
  /** The proxy at which the connection ends, where requests go to it in absolute form. */
  readonly forwarder: ProxyHop | undefined;
  readonly protocol: OriginSettings['protocol'];
}

function originTls({ origin, settings, key }: Route, purpose: DialPurpose, alpn: string[]): TlsPlan {
  const { serverName = origin.host, verifyName, verify } = settings.tls;
  return {
    forProxy: false,
    ticketKey: `${key} ${purpose}`,
    serverName: serverName || undefined,
    verifyName: verify ? (verifyName ?? (serverName || origin.host)) : undefined,
    alpn,
  };
}

function lastProxy({ proxies, key }: Route): ProxyHop | undefined {
  let via: ProxyHop | undefined;
  for (const [index, proxy] of proxies.entries()) {
    const { host, port } = proxy;
    const name = host.replace(/\.$/, '');
    const tls = { forProxy: true, ticketKey: `${key} ${index}`, serverName: name, verifyName: name, alpn: ALPN.http1 };
    const label = `proxy ${describeProxy(proxy)}${proxies.length > 1 ? ` (hop ${index + 1} of ${proxies.length})` : ''}`;
    via = { host, port, proxy, label, tls: kindOf(proxy).isTls ? tls : undefined, via };
  }
  return via;
}

export function dialPlanOf(route: Route, purpose: DialPurpose): DialPlan {
  const { origin, settings } = route;
  const protocol = purpose === 'http' ? settings.protocol : 'http1';
  const via = lastProxy(route);
  const tls = origin.scheme === 'https' && purpose !== 'tunnel' ? originTls(route, purpose, ALPN[protocol]) : undefined;
  const needsTunnel = tls || purpose === 'tunnel' || protocol === 'http2' || settings.socket.connectTo;
  return {
    origin: { ...destinationOf(route), proxy: undefined, label: undefined, tls, via },
    forwarder: !needsTunnel && via && kindOf(via.proxy).forwards ? via : undefined,
    protocol,
  };
}

/** Whether the daemon picks the address of `hop`, rather than the proxy before it. */
export const isResolvedHere = ({ via }: Hop): boolean => !via || !kindOf(via.proxy).resolvesNames;
