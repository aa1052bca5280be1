import { isIP } from 'node:net';
import { Failure } from '../../model/failure.js';
import { DEFAULT_PORT, parseAuthority, parseOrigin, type Scheme } from '../../model/origin.js';
import { type Kind, Refusal } from './building-blocks.js';

export type ListenAddress = { kind: 'tcp'; host: string; port: number } | { kind: 'unix'; path: string };

export interface HostPort {
  host: string;
  port: number;
}

export interface OriginPattern {
  /** Undefined for a bare host. */
  scheme: Scheme | undefined;
  /** As in `Origin.host`; with `wildcard`, the part after `*.`, or empty for `*`. */
  host: string;
  wildcard: boolean;
  /** Undefined is any port, which only a bare host can mean. */
  port: number | undefined;
}

function readHost(text: string, spelling: 'host' | 'lookupName' = 'host'): string | undefined {
  if (/:\d*$/.test(text) && !isIP(text)) return undefined;
  const origin = parseAuthority('http', isIP(text) === 6 ? `[${text}]` : text);
  return origin instanceof Failure ? undefined : origin[spelling];
}

function splitPort(text: string): { host: string; port: number | undefined } {
  const match = isIP(text) ? null : /^(.*):(\d{1,5})$/.exec(text);
  return match ? { host: match[1] as string, port: Number(match[2]) } : { host: text, port: undefined };
}

const isPort = (port: number | undefined): boolean => port === undefined || (port >= 1 && port <= 65535);

export const hostName: Kind<string> = { expected: 'a host name or IP address, with no port', read: readHost };

export const hostAndPort: Kind<{ host: string; port: number | undefined }> = {
  expected: 'host or host:port',
  read(text) {
    const { host: written, port } = splitPort(text);
    const host = readHost(written, 'lookupName');
    return host && isPort(port) ? { host, port } : undefined;
  },
};

export const ipAddress: Kind<string> = {
  expected: 'an IP address',
  quotable: true,
  read: (text) => (isIP(text.replace(/^\[(.*)\]$/, '$1')) ? readHost(text) : undefined),
};

export const dnsServer: Kind<HostPort> = {
  expected: 'an IP address with an optional port, such as 10.96.0.10 or "[fd00::a]:53"',
  read(text) {
    const { host: written, port = 53 } = splitPort(text);
    const host = ipAddress.read(written);
    return typeof host === 'string' && isPort(port) ? { host, port } : undefined;
  },
};

export const cidr: Kind<string> = {
  expected: 'an IP address or a CIDR range, such as 10.0.0.0/8',
  read(text) {
    const [, written = '', prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    const address = ipAddress.read(written);
    if (typeof address !== 'string') return undefined;
    const bits = isIP(address) === 4 ? 32 : 128;
    return Number(prefix ?? bits) <= bits ? `${address}/${Number(prefix ?? bits)}` : undefined;
  },
};

export const listenAddress: Kind<ListenAddress> = {
  expected: 'host:port or unix:/path, such as 127.0.0.1:7230',
  quotable: true,
  read(text) {
    const path = /^unix:(?:\/\/(?=\/))?(\P{Cc}+)$/iu.exec(text)?.[1];
    if (path) return { kind: 'unix', path };
    // The port is always there, so an IPv6 address needs no brackets: "${POD_IP}:7230" suits either family.
    const [, written, port] = /^(.*):(\d{1,5})$/.exec(text) ?? [];
    const host = written === undefined ? undefined : readHost(written || '0.0.0.0');
    return host && Number(port) <= 65535 ? { kind: 'tcp', host, port: Number(port) } : undefined;
  },
};

export const originUrl: Kind<string> = {
  expected: 'an http:// or https:// URL with no path or password',
  read(text) {
    const origin = parseOrigin(text);
    return origin instanceof Failure ? undefined : origin.text;
  },
};

export const originPattern: Kind<OriginPattern> = {
  expected: 'an origin or a host, such as https://api.example.com, https://*.example.com or api.example.com',
  read(text) {
    const [, writtenScheme, authority = '', rest] = /^(?:(https?):\/\/)?([^/?#]*)(.*)$/is.exec(text) ?? [];
    if (rest?.startsWith('//')) return undefined;
    if (rest && rest !== '/')
      return new Refusal('expected an origin with no path: a rule covers all of its host and port');
    const scheme = writtenScheme?.toLowerCase() as Scheme | undefined;
    const { host: written, port = scheme && DEFAULT_PORT[scheme] } = splitPort(authority);
    const wildcard = written === '*' || written.startsWith('*.');
    const host = written === '*' ? '' : readHost(wildcard ? written.slice(2) : written);
    if (host === undefined || !isPort(port) || (wildcard && isIP(host))) return undefined;
    return { scheme, host, wildcard, port };
  },
};
