import type { HostPort, OriginSettings, ProxyHop } from '../../config/config.js';
import { describeHop, destinationOf, type Route } from '../route.js';

/**
 * `http` lets ALPN follow `protocol`, and `http1` never offers HTTP/2. `tunnel` is a bare byte stream to the origin's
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
export interface Stop extends HostPort {
  readonly hop: ProxyHop | undefined;
  /** How an error names a proxy. */
  readonly label: string | undefined;
  readonly tls: TlsPlan | undefined;
  /** Undefined where the daemon connects to it directly. */
  readonly via: ProxyStop | undefined;
}

export interface ProxyStop extends Stop {
  readonly hop: ProxyHop;
  readonly label: string;
}

export interface Itinerary {
  readonly origin: Stop;
  /** The proxy at which the connection ends, where requests go to it in absolute form. */
  readonly forwarder: ProxyStop | undefined;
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

function lastProxy({ proxies, key }: Route): ProxyStop | undefined {
  let via: ProxyStop | undefined;
  for (const [index, hop] of proxies.entries()) {
    const { host, port, scheme } = hop;
    const name = host.replace(/\.$/, '');
    const tls = { forProxy: true, ticketKey: `${key} ${index}`, serverName: name, verifyName: name, alpn: ALPN.http1 };
    const label = `proxy ${describeHop(hop)}${proxies.length > 1 ? ` (hop ${index + 1} of ${proxies.length})` : ''}`;
    via = { host, port, hop, label, tls: scheme === 'https' ? tls : undefined, via };
  }
  return via;
}

export function itineraryOf(route: Route, purpose: DialPurpose): Itinerary {
  const { origin, settings } = route;
  const protocol = purpose === 'http' ? settings.protocol : 'http1';
  const via = lastProxy(route);
  const tls = origin.scheme === 'https' && purpose !== 'tunnel' ? originTls(route, purpose, ALPN[protocol]) : undefined;
  const needsTunnel = tls || purpose === 'tunnel' || protocol === 'http2' || settings.socket.connectTo;
  return {
    origin: { ...destinationOf(route), hop: undefined, label: undefined, tls, via },
    forwarder: !needsTunnel && via?.hop.scheme.startsWith('http') ? via : undefined,
    protocol,
  };
}

/** Whether the daemon picks the address of `stop`, rather than the proxy before it. */
export const isResolvedHere = ({ via }: Stop): boolean => !via || via.hop.scheme === 'socks5';
