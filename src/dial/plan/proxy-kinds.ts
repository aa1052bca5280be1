import type { ProxyServer } from '../../config/config.js';

export interface ProxyKind {
  /** How a tunnel is asked for. */
  readonly handshake: 'connect' | 'socks5';
  /** The connection to the proxy itself is TLS. */
  readonly isTls: boolean;
  /** It takes clear-text requests in absolute form, with no tunnel. */
  readonly forwards: boolean;
  /** It is given the next hop's name. Otherwise the daemon resolves that, and gives it an address. */
  readonly resolvesNames: boolean;
}

const KINDS: Record<ProxyServer['scheme'], ProxyKind> = {
  http: { handshake: 'connect', isTls: false, forwards: true, resolvesNames: true },
  https: { handshake: 'connect', isTls: true, forwards: true, resolvesNames: true },
  socks5: { handshake: 'socks5', isTls: false, forwards: false, resolvesNames: false },
  socks5h: { handshake: 'socks5', isTls: false, forwards: false, resolvesNames: true },
};

export const kindOf = ({ scheme }: ProxyServer): ProxyKind => KINDS[scheme];
