import type { Config } from '../config/config.js';
import { namedOrigins, resolveOrigin, resolveTunnel } from '../config/match.js';
import { BoundedMap } from '../model/bounded-map.js';
import { makeOrigin, type Origin } from '../model/origin.js';
import { Site, type SiteParts } from './site.js';

const MAX_SITES = 16_384;

/** The sites of one configuration, each built at first use. */
export class Sites {
  /** The origins whose `minIdle` is kept from the start. */
  readonly pinned: ReadonlyMap<string, Origin>;
  readonly #sites: BoundedMap<string, Site>;

  constructor(
    private readonly config: Config,
    private readonly parts: SiteParts,
  ) {
    const wanted = namedOrigins(config).filter((origin) => resolveOrigin(config, origin).settings.pool.minIdle > 0);
    this.pinned = new Map(wanted.map((origin) => [origin.text, origin]));
    this.#sites = new BoundedMap(Math.min(MAX_SITES, 2 * config.limits.maxOrigins + 64));
  }

  /** Where a request for `origin` goes, which `upgradeToTls` may make another origin. */
  readonly locate = (origin: Origin): Site => this.exactly(resolveOrigin(this.config, origin).origin);

  forTunnel(host: Origin): Site {
    const site = this.exactly(resolveTunnel(this.config, host).origin);
    if (site.warmth !== 'forbidden') return site;
    // `access.allow` may name only the other scheme.
    return this.exactly(makeOrigin(site.origin.scheme === 'http' ? 'https' : 'http', host.lookupName, host.port));
  }

  exactly(origin: Origin): Site {
    let site = this.#sites.get(origin.text);
    if (site) return site;
    const resolved = resolveOrigin(this.config, origin);
    if (resolved.origin.text === origin.text) {
      site = new Site(resolved, this.config, this.pinned.has(origin.text) ? 'pinned' : 'on-demand', this.parts);
    } else {
      // Its requests are upgraded, so only tunnels and leftovers from before a reload come here.
      site = new Site({ ...resolveTunnel(this.config, origin), origin }, this.config, 'never', this.parts);
    }
    this.#sites.set(origin.text, site);
    return site;
  }
}
