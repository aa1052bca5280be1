import { createRequire } from 'node:module';
import type * as ToughCookie from 'tough-cookie';

const MAX_COOKIE_BYTES = 4096;
/** What a stored cookie costs beyond its text. */
const COOKIE_OVERHEAD_BYTES = 256;

let library: typeof ToughCookie | undefined;

function emptyJar(): ToughCookie.CookieJar {
  // Loaded at first use: its public suffix list is large, and most daemons keep no jar.
  library ??= createRequire(import.meta.url)('tough-cookie') as typeof ToughCookie;
  return new library.CookieJar(undefined, { allowSecureOnLocal: false });
}

const sizeOf = ({ key, value, domain, path }: ToughCookie.Cookie): number =>
  key.length + value.length + (domain?.length ?? 0) + (path?.length ?? 0) + COOKIE_OVERHEAD_BYTES;

/** A cookie jar of bounded size. */
export class Jar {
  usedAt = 0;
  #cookies = emptyJar();
  /** Never below the true size: a replaced or expired cookie counts until the next trim. */
  #bytes = 0;

  headerFor(url: string): string {
    return this.#cookies.getCookieStringSync(url);
  }

  store(lines: readonly string[], url: string, maxBytes: number): void {
    for (const line of lines) {
      const cookie = line.length <= MAX_COOKIE_BYTES && this.#cookies.setCookieSync(line, url, { ignoreError: true });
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
