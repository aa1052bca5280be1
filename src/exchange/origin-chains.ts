import type { Config, OriginSettings } from '../config/config.js';
import { namedOrigins, type ResolvedOrigin, resolveOrigin, resolveTunnel } from '../config/match.js';
import { makeOrigin, type Origin } from '../model/origin.js';
import { BoundedMap } from '../runtime/bounded-map.js';
import { type ChainParts, OriginChain } from './origin-chain.js';

const MAX_CHAINS = 16_384;

/** The chains of one configuration, each built at first use. */
export class OriginChains {
  /** The origins whose `minIdle` is kept from the start. */
  readonly pinned: ReadonlyMap<string, Origin>;
  readonly #chains: BoundedMap<string, OriginChain>;

  constructor(
    private readonly config: Config,
    private readonly parts: ChainParts,
  ) {
    const wanted = namedOrigins(config).filter((origin) => resolveOrigin(config, origin).settings.pool.minIdle > 0);
    this.pinned = new Map(wanted.map((origin) => [origin.text, origin]));
    this.#chains = new BoundedMap(Math.min(MAX_CHAINS, 2 * config.limits.maxOrigins + 64));
  }

  /** Where a request for `origin` goes, which `upgradeToTls` may make another origin. */
  readonly locate = (origin: Origin): OriginChain => this.exactly(resolveOrigin(this.config, origin).origin);

  forTunnel(host: Origin): OriginChain {
    const chain = this.exactly(resolveTunnel(this.config, host).origin);
    if (chain.warmth !== 'forbidden') return chain;
    // `access.allow` may name only the other scheme.
    return this.exactly(makeOrigin(chain.origin.scheme === 'http' ? 'https' : 'http', host.lookupName, host.port));
  }

  exactly(origin: Origin): OriginChain {
    let chain = this.#chains.get(origin.text);
    if (chain) return chain;
    const isUpgraded = resolveOrigin(this.config, origin).origin.text !== origin.text;
    const warmth = isUpgraded ? 'never' : this.pinned.has(origin.text) ? 'pinned' : 'on-demand';
    chain = new OriginChain(this.#resolveExactly(origin), this.config, warmth, this.parts);
    this.#chains.set(origin.text, chain);
    return chain;
  }

  settingsOf(origin: Origin): OriginSettings {
    return this.#resolveExactly(origin).settings;
  }

  /** Only tunnels, and leftovers from before a reload, go to an origin whose requests are upgraded. */
  #resolveExactly(origin: Origin): ResolvedOrigin {
    const resolved = resolveOrigin(this.config, origin);
    return resolved.origin.text === origin.text ? resolved : { ...resolveTunnel(this.config, origin), origin };
  }
}
