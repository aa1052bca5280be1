import { isLoopback } from '../../model/loopback.js';
import type { Origin } from '../../model/origin.js';
import { escapeBytes, hasDotSegment, resolveReference } from '../../model/reference.js';
import type { ResponseHead } from '../../model/response.js';
import { cookieUnderPrefix, isSecureCookie } from './prefix-cookie.js';

/** curl reads a much longer scheme as the start of a relative path. */
const OTHER_SCHEME = /^(?!https?:)[a-z][a-z0-9+.-]{0,37}:/i;
const WITH_AUTHORITY = /^https?:\/\/([^/\\?#]+)/i;
/** Python takes what follows a semicolon off the last segment, and then sees dots. */
const DOTS_WITH_PARAMETER = /^([^?]*\/(?:\.|%2e){1,2});/i;

const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

const isUpgradeOf = (asked: Origin, origin: Origin): boolean =>
  asked.scheme === 'http' &&
  origin.scheme === 'https' &&
  origin.lookupName === asked.lookupName &&
  (origin.port === asked.port || (asked.port === 80 && origin.port === 443));

/**
 * In prefix form the client sees one host, so only the path keeps one origin's cookies and credentials from another.
 *
 * 1. A `Location` is resolved here, so that the client has nothing left to resolve. It goes under the prefix where it
 *    stays on the origin, and is absolute where it leaves.
 * 2. A `Location` never names the daemon, because the client would take its credentials along to another prefix.
 * 3. A cookie always has a `Path` under the prefix of the origin that set it.
 * 4. A cookie loses `Secure`, which would keep it off the local hop, unless it could then cross a network in clear.
 */
export class Prefix {
  readonly #path: string;
  /** The origin that the caller's prefix leads to. */
  readonly #home: string;

  /** `url` is the caller's request target, `asked` the origin that it names, and `callerHost` its `Host` field. */
  constructor(
    url: string,
    private readonly asked: Origin,
    private readonly head: ResponseHead,
    private readonly redirected: boolean,
    private readonly callerHost = '',
  ) {
    // The caller's own spelling, since its cookie store compares paths byte for byte.
    this.#path = /^\/https?:\/\/?[^/?#]*/i.exec(url)?.[0] ?? '';
    this.#home = !redirected || isUpgradeOf(asked, head.origin) ? head.origin.text : asked.text;
  }

  location(reference: string): string {
    const location = resolveReference(this.head, reference);
    if (!location) return this.#unresolved(escapeBytes(reference));
    const fragmentAt = reference.indexOf('#');
    const fragment = fragmentAt < 0 ? '' : escapeBytes(reference.slice(fragmentAt));
    const { text } = location.origin;
    if (text === this.#home || text === this.asked.text)
      return this.#path + location.target.replace(DOTS_WITH_PARAMETER, '$1%3B') + fragment;
    return this.#namesDaemon(new URL(text)) ? this.#defused(reference) : text + location.target + fragment;
  }

  cookie(line: string): string {
    const { origin, target } = this.head;
    // After a redirect from http to https, nothing says that the caller's own prefix leads to TLS.
    const mayLeaveTls = this.redirected && origin.text !== this.asked.text && isSecureCookie(line);
    const prefix = origin.text === this.#home && !mayLeaveTls ? this.#path : `/${origin.text}`;
    return cookieUnderPrefix(line, prefix, target, origin.scheme === 'https' || isLoopback(origin.host));
  }

  /** What the daemon would not follow itself passes only where no client can take it for a path at the daemon. */
  #unresolved(reference: string): string {
    if (OTHER_SCHEME.test(reference))
      return hasDotSegment(reference.split(/[?#]/, 1)[0] as string) ? this.#defused(reference) : reference;
    const absolute = reference.startsWith('//') ? `${this.head.origin.scheme}:${reference}` : reference;
    const authority = WITH_AUTHORITY.exec(absolute)?.[1]?.toLowerCase();
    if (authority === undefined) return this.#defused(reference);
    const url = urlOf(absolute);
    if (url) return this.#namesDaemon(url) ? this.#defused(reference) : url.href;
    const daemon = urlOf(`http://${this.callerHost}`);
    const mayNameDaemon = daemon && absolute.toLowerCase().includes(daemon.hostname.replace(']', ''));
    return mayNameDaemon || authority.includes('%') ? this.#defused(reference) : absolute;
  }

  #namesDaemon({ protocol, host }: URL): boolean {
    return host === urlOf(`${protocol}//${this.callerHost}`)?.host;
  }

  /** One path segment on the origin, which shows what was sent and leads nowhere else. */
  #defused(reference: string): string {
    return `${this.#path}/${encodeURIComponent(reference)}`;
  }
}
