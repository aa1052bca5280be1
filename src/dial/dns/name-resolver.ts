import { lookup as systemLookup } from 'node:dns/promises';
import { codeOf } from '../../model/failure.js';
import { type Answer, type LookupOptions, type LookupResult, NOT_FOUND, TIMED_OUT, withoutRootDot } from './lookup.js';
import { query } from './query.js';
import { searchList, systemFiles } from './system-files.js';

/** libuv runs no more at once, and one more would wait behind a slow name. */
const MAX_SYSTEM_LOOKUPS = 2;

export interface ResolverSources {
  /** Holds `hosts`, `resolv.conf` and `nsswitch.conf`. */
  readonly directory: string;
  readonly query: typeof query;
  getaddrinfo(name: string): Promise<{ address: string }[]>;
}

const SYSTEM: ResolverSources = { directory: '/etc', query, getaddrinfo: (name) => systemLookup(name, { all: true }) };

/**
 * Resolves as the C library would, but off the thread pool and with TTLs.
 *
 * 1. The hosts file comes first.
 * 2. DNS is asked for each name of the search list. After a search domain that stays silent, only the name as written is.
 * 3. The system's resolver comes last, where it may know of other sources.
 */
export class NameResolver {
  readonly #sources: ResolverSources;
  readonly #files: ReturnType<typeof systemFiles>;
  #systemLookups = 0;

  constructor(sources: Partial<ResolverSources> = {}) {
    this.#sources = { ...SYSTEM, ...sources };
    this.#files = systemFiles(this.#sources.directory);
  }

  async lookUp(name: string, servers: readonly string[], options: LookupOptions): Promise<LookupResult> {
    const listed = this.#files.hosts().get(withoutRootDot(name));
    if (listed) return { addresses: listed, ttlMs: undefined };
    const result = await this.#search(name, servers, options).catch((error) => ({ code: codeOf(error) ?? 'EINVAL' }));
    if (!('code' in result) || result.code === TIMED_OUT || servers.length > 0) return result;
    return (await this.#askOtherSources(name)) ?? result;
  }

  async #search(name: string, servers: readonly string[], options: LookupOptions): Promise<LookupResult> {
    const rules = this.#files.searchRules();
    const queryOptions = { ...options, timeoutMs: rules.timeoutMs, attempts: rules.attempts };
    let code = NOT_FOUND;
    let isSearchOver = false;
    for (const fullName of searchList(name, rules)) {
      const isAsWritten = fullName === withoutRootDot(name);
      if (isSearchOver && !isAsWritten) continue;
      if (options.signal.aborted) return { code: TIMED_OUT };
      const result = await this.#sources.query(fullName, servers, queryOptions);
      if (!('code' in result) || result.code === 'ECONNREFUSED') return result;
      // A later domain could give the address of another host, so silence ends the search.
      isSearchOver ||= result.code === TIMED_OUT && !isAsWritten;
      // A name that got no answer may exist, so a later "not found" must not be taken for the whole truth.
      if (result.code !== NOT_FOUND && code !== TIMED_OUT) code = result.code;
    }
    return { code };
  }

  /** mDNS, a VPN's split DNS and the like are known only to the system. */
  async #askOtherSources(name: string): Promise<Answer | undefined> {
    const mayKnowMore = process.platform !== 'linux' || this.#files.hasOtherSources();
    if (!mayKnowMore || this.#systemLookups >= MAX_SYSTEM_LOOKUPS) return undefined;
    this.#systemLookups++;
    const found = await this.#sources.getaddrinfo(name).catch(() => []);
    this.#systemLookups--;
    return found.length > 0 ? { addresses: found.map(({ address }) => address), ttlMs: undefined } : undefined;
  }
}
