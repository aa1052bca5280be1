import type { OriginEntry } from '../../config/config.js';
import { PatternIndex } from '../../config/pattern-index.js';
import type { Origin } from '../../model/origin.js';
import type { OriginStatus } from '../../model/pool-status.js';
import { BoundedMap } from '../../runtime/bounded-map.js';
import type { KnownMethods } from '../attributes/methods.js';
import { OTHER } from '../attributes/other.js';
import { OriginMetrics } from './origin-metrics.js';
import type { Series } from './series.js';

const MAX_NAMED = 200;
const MAX_REMEMBERED_UNNAMED = 8192;
const FORGET_AFTER_MS = 3_600_000;

/** An origin's claim to a name: a higher one displaces a lower. */
const [UNLISTED, BY_WILDCARD, BY_NAME] = [0, 1, 2];

interface Named {
  readonly origin: Origin;
  readonly metrics: OriginMetrics;
  claim: number;
  /** Since when collections have found neither a pool nor any use. */
  quietSince: number | undefined;
}

/**
 * Decides which origins are labelled by name. The rest share one set of series.
 *
 * 1. An origin gets a name at its first use, while there is room.
 * 2. With no room, it displaces one with a weaker claim: an exact entry beats a wildcard, which beats no entry.
 * 3. One with no exact entry gives up its name after an hour with no pool and no use.
 */
export class NamedOrigins {
  readonly #methods: KnownMethods;
  readonly #named = new Map<string, Named>();
  readonly #unnamed = new BoundedMap<string, OriginMetrics>(MAX_REMEMBERED_UNNAMED);
  #others: OriginMetrics | undefined;
  #exact = new PatternIndex([]);
  #wildcards = new PatternIndex([]);
  #exactCount = 0;

  constructor(methods: KnownMethods) {
    this.#methods = methods;
  }

  configure(entries: readonly OriginEntry[]): void {
    const patterns = entries.map(({ match }) => match).filter(({ host }) => host !== '');
    const exact = patterns.filter(({ wildcard }) => !wildcard);
    this.#exact = new PatternIndex(exact);
    this.#exactCount = exact.length;
    this.#wildcards = new PatternIndex(patterns.filter(({ wildcard }) => wildcard));
    for (const named of this.#named.values()) named.claim = this.#claimOf(named.origin);
    this.#unnamed.clear();
  }

  of(origin: Origin): OriginMetrics {
    const named = this.#named.get(origin.text);
    if (!named) return this.#unnamed.get(origin.text) ?? this.#admit(origin);
    named.quietSince = undefined;
    return named.metrics;
  }

  collect(pools: readonly OriginStatus[], now: number): Series[] {
    const poolsOf = new Map<string, OriginStatus[]>();
    const otherPools: OriginStatus[] = [];
    for (const pool of pools) {
      if (this.#named.has(pool.origin)) poolsOf.set(pool.origin, [...(poolsOf.get(pool.origin) ?? []), pool]);
      else otherPools.push(pool);
    }
    for (const [text, named] of this.#named) {
      named.quietSince = poolsOf.has(text) ? undefined : (named.quietSince ?? now);
      if (named.claim < BY_NAME && now - (named.quietSince ?? now) >= FORGET_AFTER_MS) {
        this.#named.delete(text);
        this.#unnamed.clear();
      }
    }
    const named = [...this.#named].flatMap(([text, { metrics }]) => metrics.collect(poolsOf.get(text) ?? []));
    return named.concat(this.#others?.collect(otherPools) ?? []);
  }

  #claimOf(origin: Origin): number {
    if (this.#exact.first(origin) < Infinity) return BY_NAME;
    return this.#wildcards.first(origin) < Infinity ? BY_WILDCARD : UNLISTED;
  }

  #admit(origin: Origin): OriginMetrics {
    const claim = this.#claimOf(origin);
    if (!this.#makeRoom(claim)) {
      this.#others ??= new OriginMetrics({ 'server.address': OTHER }, this.#methods);
      this.#unnamed.set(origin.text, this.#others);
      return this.#others;
    }
    // `lookupName` keeps a trailing dot, without which two origins could have the same labels.
    const labels = { 'server.address': origin.lookupName, 'server.port': origin.port, 'url.scheme': origin.scheme };
    const metrics = new OriginMetrics(labels, this.#methods);
    this.#named.set(origin.text, { origin, metrics, claim, quietSince: undefined });
    return metrics;
  }

  #makeRoom(claim: number): boolean {
    const named = [...this.#named.values()];
    // Places are held for listed origins that are yet to be used, so that their arrival seldom ends another's series.
    const listed = this.#exactCount;
    const held = claim === BY_NAME ? 0 : Math.max(0, listed - named.filter((other) => other.claim === BY_NAME).length);
    if (named.length + held < MAX_NAMED) return true;
    const weakest =
      named.findLast((other) => other.claim === UNLISTED) ?? named.findLast((other) => other.claim < claim);
    return weakest !== undefined && weakest.claim < claim && this.#named.delete(weakest.origin.text);
  }
}
