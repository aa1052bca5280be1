import type { Socket } from 'node:net';
import { badRequest, Failure } from '../../model/failure.js';
import { type Location, type Origin, parseAuthority, parseUrl } from '../../model/origin.js';

const MISDIRECTED = 421;

/** A CONNECT tunnel whose requests the daemon reads. The CONNECT alone names their origin and their caller. */
export class ServedTunnel {
  /** Called at each request. */
  onRequest: (() => void) | undefined;
  #knownAuthority: string;

  constructor(
    /** `https` where TLS ends at the daemon, and `http` for clear text. */
    readonly origin: Origin,
    readonly token: string | undefined,
    /** The socket that the CONNECT came on, which is below any TLS. */
    readonly transport: Socket,
  ) {
    this.#knownAuthority = origin.authority;
  }

  locate(method: string, target: string): Location | Failure {
    const { origin } = this;
    if (method === 'CONNECT') return badRequest(`This tunnel leads to ${origin.text}, and cannot carry a CONNECT.`);
    if (target.startsWith('/') || (target === '*' && method === 'OPTIONS')) return { origin, target };
    const location = parseUrl(target);
    if (location instanceof Failure) return location;
    return this.#faultIn(location.origin) ?? { origin, target: location.target };
  }

  /** Judges a `Host` or an `:authority`. */
  authorityFault(authority: string): Failure | undefined {
    if (authority === this.#knownAuthority) return undefined;
    const named = parseAuthority(this.origin.scheme, authority);
    const fault = named instanceof Failure ? badRequest('Host has no valid host and port.') : this.#faultIn(named);
    if (!fault) this.#knownAuthority = authority;
    return fault;
  }

  misdirected(named: string): Failure {
    const detail = `This tunnel leads to ${this.origin.text}, and the request names ${named}. Open a tunnel for each origin.`;
    return badRequest(detail, MISDIRECTED);
  }

  #faultIn(named: Origin): Failure | undefined {
    const { scheme, host, port } = this.origin;
    return named.scheme === scheme && named.host === host && named.port === port
      ? undefined
      : this.misdirected(named.text);
  }
}
