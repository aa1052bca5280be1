import type { OriginEntry, OriginPattern } from '../../config/config.js';
import { matchesPattern } from '../../config/match.js';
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

/** Decides which origins are labelled by name. The rest share one set of series. */
export class NamedOrigins {
  readonly #methods: KnownMethods;
  readonly #named = new Map<string, Named>();
  readonly #unnamed = new BoundedMap<string, OriginMetrics>(MAX_REMEMBERED_UNNAMED);
  #others: OriginMetrics | undefined;
  #patterns: OriginPattern[] = [];

  constructor(methods: KnownMethods) {
    this.#methods = methods;
  }

  configure(entries: readonly OriginEntry[]): void {
    this.#patterns = entries.map(({ match }) => match).filter(({ host }) => host !== '');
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
    const matching = this.#patterns.filter((pattern) => matchesPattern(pattern, origin));
    if (matching.length === 0) return UNLISTED;
    return matching.every(({ wildcard }) => wildcard) ? BY_WILDCARD : BY_NAME;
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
    const listed = this.#patterns.filter(({ wildcard }) => !wildcard).length;
    const held = claim === BY_NAME ? 0 : Math.max(0, listed - named.filter((other) => other.claim === BY_NAME).length);
    if (named.length + held < MAX_NAMED) return true;
    const weakest =
      named.findLast((other) => other.claim === UNLISTED) ?? named.findLast((other) => other.claim < claim);
    return weakest !== undefined && weakest.claim < claim && this.#named.delete(weakest.origin.text);
  }
}
