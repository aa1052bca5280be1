import { accessVerdict } from '../config/access-rules.js';
import type { Config } from '../config/config.js';
import type { Clock } from '../model/clock.js';
import { Deadline } from '../model/deadline.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { type Origin, parseOrigin } from '../model/origin.js';
import { refuse, type Step, type Upstream, type WarmOrder } from '../model/step.js';
import { Pool } from '../pool/pool.js';
import { MAIN_LANE, TUNNEL_LANE } from '../pool/ports.js';
import type { Connection } from '../transport/connection.js';
import type { Dialler } from '../transport/dialler.js';
import { refusalIn } from './access/access.js';
import { identifyStep } from './access/identify.js';
import { Tokens } from './access/tokens.js';
import { LaneChooser } from './attempt/lanes.js';
import { optionsFault } from './check-options.js';
import { Jars } from './cookies/jars.js';
import { followRedirects } from './redirects.js';
import type { Site, SiteParts } from './site.js';
import { Sites } from './sites.js';

export interface ExchangeParts {
  readonly clock: Clock;
  readonly observer: Observer;
  readonly log: Log;
  readonly dialler: Dialler;
}

/** All that a reload replaces. */
interface Generation {
  readonly config: Config;
  readonly sites: Sites;
  readonly tokens: Tokens;
  readonly send: Step;
}

/** Takes requests from the gateways to their origins. */
export class Exchange implements Upstream {
  readonly pool: Pool<Connection>;
  readonly #siteParts: SiteParts;
  readonly #alarm: Deadline;
  #current: Generation;

  constructor(
    config: Config,
    private readonly parts: ExchangeParts,
  ) {
    const { clock, observer, dialler } = parts;
    const limits = () => this.#current.config.limits;
    const currentSite = (origin: Origin): Site => this.#current.sites.exactly(origin);
    this.#alarm = new Deadline(clock, { onDeadline: () => this.pool.upkeep() });
    this.pool = new Pool(
      { clock, random: Math.random, wakeAt: (time) => this.#alarm.set(time, clock.now()) },
      config.limits,
    );
    this.#siteParts = {
      clock,
      dialler,
      pool: this.pool,
      jars: new Jars(clock, limits),
      lanes: new LaneChooser((origin, laneKey) => this.pool.drain(origin, laneKey)),
      currentSite,
      contextFor: (origin) => ({ origin, clock, observer, limits, settings: () => currentSite(origin).settings }),
    };
    this.#current = this.#build(config);
  }

  readonly send: Step = (request, handler) => this.#current.send(request, handler);

  async warm({ origin, connections, caller, token }: WarmOrder): Promise<number | Failure> {
    const { tokens } = this.#current;
    const name = tokens.areRequired ? await tokens.nameOf(token) : caller.name;
    if (name instanceof Failure) return name;
    return (
      refusalIn(accessVerdict(this.#current.config, this.locate(origin).resolved, name)) ??
      this.open(origin, connections)
    );
  }

  /** Warms an origin on the operator's word: `access.allow` holds, but no caller is asked for. */
  open(origin: Origin, connections: number, lane = MAIN_LANE): Promise<number | Failure> {
    const site = lane === TUNNEL_LANE ? this.#current.sites.forTunnel(origin) : this.locate(origin);
    if (site.warmth === 'forbidden') {
      return Promise.resolve(
        new Failure('http_request_denied', `${site.name} is not an allowed origin (access.allow).`),
      );
    }
    return new Promise((resolve) => this.pool.warm(site, lane, connections, resolve));
  }

  locate(origin: Origin): Site {
    return this.#current.sites.locate(origin);
  }

  startWarming(): void {
    for (const origin of this.#current.sites.pinned.values()) this.pool.pin(this.locate(origin));
  }

  reconfigure(config: Config): void {
    this.#current = this.#build(config, this.#current.tokens);
    this.pool.reconfigure(config.limits, (name) => this.#current.sites.exactly(parseOrigin(name) as Origin));
    this.startWarming();
  }

  close(): void {
    this.pool.close();
    this.#siteParts.jars.close();
    this.#alarm.clear();
  }

  #build(config: Config, earlierTokens?: Tokens): Generation {
    const { clock, log } = this.parts;
    const tokens = new Tokens(config.access, clock, log, earlierTokens);
    return { config, tokens, sites: new Sites(config, this.#siteParts), send: identifyStep(tokens, this.#dispatch) };
  }

  readonly #dispatch: Step = (asked, handler) => {
    const { config, sites } = this.#current;
    const fault = optionsFault(asked, config);
    if (fault) return refuse(handler, fault);
    const isTunnel = asked.method === 'CONNECT';
    const site = isTunnel ? sites.forTunnel(asked.origin) : sites.locate(asked.origin);
    const request = site.name === asked.origin.text ? asked : { ...asked, origin: site.origin };
    const { options, journey } = request;
    const totalMs = options.totalTimeoutMs ?? site.settings.timeouts.total;
    if (totalMs !== Infinity) journey.deadline = Math.min(journey.deadline, this.parts.clock.now() + totalMs);
    if (isTunnel) return site.tunnel(request, handler);
    const max = options.redirects ?? site.settings.redirects.max;
    if (max === 0) return site.send(request, handler);
    const lax = options.laxRedirects ?? site.settings.redirects.lax;
    return followRedirects(request, handler, { max, lax }, (origin) => this.locate(origin));
  };
}
