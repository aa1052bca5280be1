import { accessVerdict, tunnelVerdict } from '../config/access-rules.js';
import type { Config } from '../config/config.js';
import { resolveOrigin } from '../config/match.js';
import type { Dialler } from '../dial/dialler.js';
import type { BufferBudget } from '../model/buffer-budget.js';
import type { Caller } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { makeOrigin, type Origin, parseOrigin } from '../model/origin.js';
import type { PoolsStatus } from '../model/pool-status.js';
import {
  type AdmittedTunnel,
  type Judged,
  refuse,
  type Step,
  type TunnelRequest,
  type Upstream,
  type WarmOptions,
  whenJudged,
} from '../model/step.js';
import { Pool } from '../pool/pool.js';
import { MAIN_LANE, TUNNEL_LANE } from '../pool/ports/target.js';
import type { Clock } from '../runtime/clock.js';
import { Deadline } from '../runtime/deadline.js';
import type { Connection } from '../transport/wire/connection.js';
import { refusalIn } from './access/access.js';
import { identifyStep } from './access/identify.js';
import { Tokens } from './access/tokens.js';
import { LaneChooser } from './attempt/lanes.js';
import { callersStatus } from './callers-status.js';
import { optionsFault } from './check-options.js';
import { Jars } from './cookies/jars.js';
import type { ChainParts, OriginChain } from './origin-chain.js';
import { OriginChains } from './origin-chains.js';
import { followRedirects } from './redirects.js';

export interface ExchangeParts {
  readonly clock: Clock;
  readonly observer: Observer;
  readonly log: Log;
  readonly dialler: Dialler;
  readonly budget: BufferBudget;
}

/** All that a reload replaces. */
interface Generation {
  readonly config: Config;
  readonly chains: OriginChains;
  readonly tokens: Tokens;
  readonly send: Step;
}

/** Takes requests from the gateways to their origins. */
export class Exchange implements Upstream {
  readonly pool: Pool<Connection>;
  readonly #chainParts: ChainParts;
  readonly #poolTimer: Deadline;
  #current: Generation;

  constructor(
    config: Config,
    private readonly parts: ExchangeParts,
  ) {
    const { clock, observer, dialler, budget } = parts;
    const limits = () => this.#current.config.limits;
    const currentChain = (origin: Origin): OriginChain => this.#current.chains.exactly(origin);
    this.#poolTimer = new Deadline(clock, { onDeadline: () => this.pool.maintain() });
    this.pool = new Pool(
      { clock, random: Math.random, wakeAt: (time) => this.#poolTimer.set(time, clock.now()) },
      config.limits,
    );
    this.#chainParts = {
      clock,
      dialler,
      pool: this.pool,
      jars: new Jars(clock, limits),
      lanes: new LaneChooser((origin, laneKey) => this.pool.drain(origin, laneKey)),
      currentChain,
      contextFor: (origin) => ({
        origin,
        clock,
        observer,
        budget,
        limits,
        settings: () => currentChain(origin).settings,
      }),
    };
    this.#current = this.#build(config);
  }

  readonly send: Step = (request, handler) => this.#current.send(request, handler);

  identify(token: string | undefined, caller: Caller): Judged<Caller> {
    const { tokens } = this.#current;
    if (!tokens.areRequired) return caller;
    return whenJudged(tokens.nameOf(token), (name) => {
      caller.connection.callerName = name;
      return { name, hasToken: true, connection: caller.connection };
    });
  }

  admitTunnel({ origin, caller, token }: TunnelRequest): Judged<AdmittedTunnel> {
    return whenJudged(this.identify(token, caller), (known) => {
      const { config } = this.#current;
      const secure = resolveOrigin(config, makeOrigin('https', origin.lookupName, origin.port));
      const clear = resolveOrigin(config, makeOrigin('http', origin.lookupName, origin.port));
      return (
        refusalIn(tunnelVerdict(config, origin, known.name)) ?? {
          caller: known,
          terminateTls: accessVerdict(config, secure, known.name).allowed,
          upgradesToTls: clear.origin.scheme === 'https',
        }
      );
    });
  }

  /** False until a daemon that starts with `access.kubernetes` has the cluster's keys. */
  get isReady(): boolean {
    return this.#current.tokens.isReady;
  }

  async warm({ origin, connections, caller, token }: WarmOptions): Promise<number | Failure> {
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
    const chain = lane === TUNNEL_LANE ? this.#current.chains.forTunnel(origin) : this.locate(origin);
    if (chain.warmth === 'forbidden') {
      return Promise.resolve(
        new Failure('http_request_denied', `${chain.name} is not an allowed origin (access.allow).`),
      );
    }
    return new Promise((resolve) => this.pool.warm(chain, lane, connections, resolve));
  }

  locate(origin: Origin): OriginChain {
    return this.#current.chains.locate(origin);
  }

  /** The body of `GET /v1/pools`. */
  status(): PoolsStatus {
    return { ...this.pool.status(), callers: callersStatus(this.pool.heldByCaller, this.parts.budget.heldByCaller) };
  }

  startWarming(): void {
    for (const origin of this.#current.chains.pinned.values()) this.pool.pin(this.locate(origin));
  }

  reconfigure(config: Config): void {
    this.#current = this.#build(config, this.#current.tokens);
    this.pool.reconfigure(config.limits, (name) => this.#current.chains.exactly(parseOrigin(name) as Origin));
    this.startWarming();
  }

  close(): void {
    this.pool.close();
    this.#chainParts.jars.close();
    this.#poolTimer.clear();
  }

  #build(config: Config, earlierTokens?: Tokens): Generation {
    const { clock, log } = this.parts;
    const tokens = new Tokens(config.access, clock, log, earlierTokens);
    return {
      config,
      tokens,
      chains: new OriginChains(config, this.#chainParts),
      send: identifyStep(tokens, this.#dispatch),
    };
  }

  readonly #dispatch: Step = (asked, handler) => {
    const { config, chains } = this.#current;
    const fault = optionsFault(asked, config);
    if (fault) return refuse(handler, fault);
    const isTunnel = asked.method === 'CONNECT';
    const chain = isTunnel ? chains.forTunnel(asked.origin) : chains.locate(asked.origin);
    const request = chain.name === asked.origin.text ? asked : { ...asked, origin: chain.origin };
    const { options, state } = request;
    const totalMs = options.totalTimeoutMs ?? chain.settings.timeouts.total;
    if (totalMs !== Infinity) state.deadline = Math.min(state.deadline, this.parts.clock.now() + totalMs);
    if (isTunnel) return chain.tunnel(request, handler);
    const max = options.redirects ?? chain.settings.redirects.max;
    if (max === 0) return chain.send(request, handler);
    const lax = options.laxRedirects ?? chain.settings.redirects.lax;
    return followRedirects(request, handler, { max, lax }, (origin) => this.locate(origin));
  };
}
