import { createRequire } from 'node:module';
import type * as ToughCookie from 'tough-cookie';
import type { Location } from '../../model/origin.js';

const MAX_AGE_SECONDS = 400 * 86_400;
const MAX_COOKIE_BYTES = 4096;
/** What a stored cookie costs beyond its text. */
const COOKIE_OVERHEAD_BYTES = 256;

let library: typeof ToughCookie | undefined;

/** Loaded at first use: its public suffix list is large, and most daemons keep no jar. */
function toughCookie(): typeof ToughCookie {
  library ??= createRequire(import.meta.url)('tough-cookie') as typeof ToughCookie;
  return library;
}

const emptyJar = (): ToughCookie.CookieJar => new (toughCookie().CookieJar)(undefined, { allowSecureOnLocal: false });

/** The library decodes a request's path but not a cookie's, so each escape is escaped once more. */
const urlOf = ({ origin, target }: Location): string => origin.text + target.replaceAll('%', '%25');

function parse(line: string): ToughCookie.Cookie | undefined {
  const cookie = line.length <= MAX_COOKIE_BYTES ? toughCookie().Cookie.parse(line) : undefined;
  // The library counts Max-Age from the last use, so a cookie in use would never expire.
  if (typeof cookie?.maxAge === 'number' && cookie.maxAge > 0) {
    cookie.expires = new Date(Date.now() + 1000 * Math.min(cookie.maxAge, MAX_AGE_SECONDS));
    cookie.maxAge = null;
  }
  return cookie;
}

const sizeOf = ({ key, value, domain, path }: ToughCookie.Cookie): number =>
  key.length + value.length + (domain?.length ?? 0) + (path?.length ?? 0) + COOKIE_OVERHEAD_BYTES;

/** A cookie jar of bounded size. */
export class Jar {
  usedAt = 0;
  #cookies = emptyJar();
  /** Never below the true size: a replaced or expired cookie counts until the next trim. */
  #bytes = 0;

  headerFor(location: Location): string {
    return this.#cookies.getCookieStringSync(urlOf(location));
  }

  store(lines: readonly string[], location: Location, maxBytes: number): void {
    for (const line of lines) {
      const parsed = parse(line);
      const cookie = parsed && this.#cookies.setCookieSync(parsed, urlOf(location), { ignoreError: true });
      if (cookie) this.#bytes += sizeOf(cookie);
    }
    if (this.#bytes > maxBytes) this.#trim(maxBytes);
  }

  /** Keeps the most recently used, in a new store: the old one holds on to every domain and path that it has seen. */
  #trim(maxBytes: number): void {
    let all: ToughCookie.Cookie[] = [];
    this.#cookies.store.getAllCookies((_, cookies) => {
      all = cookies ?? [];
    });
    const lastUse = ({ lastAccessed }: ToughCookie.Cookie): number =>
      lastAccessed instanceof Date ? lastAccessed.getTime() : 0;
    this.#cookies = emptyJar();
    this.#bytes = 0;
    for (const cookie of all.reverse().sort((a, b) => lastUse(b) - lastUse(a))) {
      if ((cookie.expiryTime() ?? Infinity) <= Date.now()) continue;
      if (this.#bytes + sizeOf(cookie) > maxBytes) break;
      this.#bytes += sizeOf(cookie);
      this.#cookies.store.putCookie(cookie, () => {});
    }
  }
}
