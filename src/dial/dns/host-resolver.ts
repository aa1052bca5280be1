import { isIP } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import type { Observer } from '../../model/events.js';
import { isLocalhost } from '../../model/loopback.js';
import { hostAndPort } from '../../model/origin.js';
import type { Clock } from '../../runtime/clock.js';
import { LOOPBACK_ADDRESSES } from '../guard/address.js';
import { type AddressListener, CachedName, type NameSources } from './cached-name.js';
import { type Lookup, withoutRootDot } from './lookup.js';
import type { NameResolver } from './name-resolver.js';

/** Names with a connection or a dial are kept beyond this; the limit on connections bounds those. */
const MAX_NAMES = 4096;

/** Where a dial gets its addresses: a literal, `dns.hosts`, `localhost`, or a bounded cache of look-ups. */
export class HostResolver {
  readonly #cache = new Map<string, CachedName>();
  readonly #sources: NameSources;

  constructor(
    private settings: Config['dns'],
    resolver: Pick<NameResolver, 'lookUp'>,
    clock: Clock,
    observer: Pick<Observer, 'lookedUp'>,
  ) {
    const lookUp: Lookup = async (name, options) => {
      const startedAt = clock.now();
      const result = await resolver.lookUp(name, this.settings.servers.map(hostAndPort), options);
      const errorType = 'code' in result ? result.code : undefined;
      if (!options.signal.aborted) observer.lookedUp(name, clock.now() - startedAt, errorType);
      return result;
    };
    this.#sources = { clock, lookUp, refreshMs: () => this.settings.refresh };
  }

  /** The addresses of a host that needs no look-up. */
  fixed(host: string): readonly string[] | undefined {
    if (isIP(host)) return [host];
    return this.settings.hosts.get(withoutRootDot(host)) ?? (isLocalhost(host) ? LOOPBACK_ADDRESSES : undefined);
  }

  /** May call `listener` before it returns. The result stops the calls. */
  find(host: string, listener: AddressListener): () => void {
    const fixed = this.fixed(host);
    if (!fixed) return this.#entry(host).find(listener);
    listener.onAddresses(fixed);
    listener.onEnd(undefined);
    return () => {};
  }

  /** Keeps `name` fresh, and calls `onLeft` after each answer by which `address` has left it. */
  watch(name: string, address: string, onLeft: () => void): () => void {
    return this.#entry(name).watch(address, onLeft);
  }

  reconfigure(settings: Config['dns']): void {
    const { servers, refresh } = this.settings;
    this.settings = settings;
    if (refresh === settings.refresh && isDeepStrictEqual(servers, settings.servers)) return;
    for (const entry of this.#cache.values()) entry.expire();
  }

  close(): void {
    for (const entry of this.#cache.values()) entry.stop();
    this.#cache.clear();
  }

  #entry(name: string): CachedName {
    const entry = this.#cache.get(name) ?? new CachedName(name, this.#sources);
    this.#cache.delete(name);
    for (const [oldName, old] of this.#cache) {
      if (this.#cache.size < MAX_NAMES) break;
      if (old.inUse) continue;
      old.stop();
      this.#cache.delete(oldName);
    }
    this.#cache.set(name, entry);
    return entry;
  }
}
