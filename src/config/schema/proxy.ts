import { hostAndPort } from './addresses.js';
import { custom, type Kind, OFF_FORMS, Refusal, readAs, withDefault } from './building-blocks.js';
import { isOff, textOf } from './written.js';

const PROXY_PORT = { http: 80, https: 443, socks5: 1080, socks5h: 1080 } as const;
const PROXY_URL = /^(https?|socks5h?):\/\/(?:([^:]*)(?::(.*))?@)?([^@/]+)\/?$/i;
const MAX_URL_LENGTH = 4096;
const MAX_SOCKS_CREDENTIAL_BYTES = 255;

export interface ProxyServer {
  /** `socks5` resolves names here; `socks5h` leaves that to the proxy. */
  scheme: keyof typeof PROXY_PORT;
  host: string;
  port: number;
  credentials: { username: string; password: string } | undefined;
}

export const proxyUrl: Kind<ProxyServer> = {
  expected: 'an http://, https://, socks5:// or socks5h:// URL with no path',
  read(text) {
    const [, writtenScheme, username, password = '', authority = ''] =
      (text.length <= MAX_URL_LENGTH && PROXY_URL.exec(text)) || [];
    const address = hostAndPort.read(authority);
    if (!writtenScheme || !address || address instanceof Refusal) return undefined;
    const scheme = writtenScheme.toLowerCase() as ProxyServer['scheme'];
    const credentials = username === undefined ? undefined : readCredentials(scheme, username, password);
    if (credentials instanceof Refusal) return credentials;
    return { scheme, host: address.host, port: address.port ?? PROXY_PORT[scheme], credentials };
  },
};

function readCredentials(
  scheme: string,
  encodedName: string,
  encodedPassword: string,
): ProxyServer['credentials'] | Refusal {
  try {
    const credentials = { username: decodeURIComponent(encodedName), password: decodeURIComponent(encodedPassword) };
    const isLong = Object.values(credentials).some((text) => Buffer.byteLength(text) > MAX_SOCKS_CREDENTIAL_BYTES);
    if (!isLong || !scheme.startsWith('socks')) return credentials;
    return new Refusal(`expected a SOCKS5 user name and password of at most ${MAX_SOCKS_CREDENTIAL_BYTES} bytes each`);
  } catch {
    return new Refusal('expected a percent-encoded user name and password; a % itself is written %25');
  }
}

const URL_FORM = { type: 'string', pattern: '^(https?|socks5h?)://|\\$\\{' } as const;

export const proxy = withDefault(
  custom(
    [URL_FORM, { type: 'array', items: URL_FORM }, { const: 'env' }, ...OFF_FORMS],
    (written): ProxyServer[] | 'env' | Refusal => {
      if (written === undefined || isOff(written) || textOf(written) === '') return [];
      if (textOf(written)?.toLowerCase() === 'env') return 'env';
      const isChain = Array.isArray(written);
      const hops: ProxyServer[] = [];
      for (const item of isChain ? written : [written]) {
        const hop = readAs(
          isChain ? proxyUrl : { ...proxyUrl, expected: `${proxyUrl.expected}, a list of them, env or off` },
          item,
        );
        if (hop instanceof Refusal) return isChain ? new Refusal(`hop ${hops.length + 1}: ${hop.text}`) : hop;
        hops.push(hop);
      }
      return hops;
    },
  ),
  'off',
);
