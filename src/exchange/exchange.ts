import type { Config } from '../config/config.js';
import type { Dialler } from '../dial/dialler.js';
import type { BufferBudget } from '../model/buffer-budget.js';
import type { Caller } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { type Origin, parseOrigin } from '../model/origin.js';
import type { PoolsStatus } from '../model/pool-status.js';
import type { Request } from '../model/request.js';
import {
  type AdmittedTunnel,
  type Judged,
  type Step,
  type TunnelRequest,
  type Upstream,
  type WarmOptions,
  whenJudged,
} from '../model/step.js';
import { Pool } from '../pool/pool.js';
import { MAIN_LANE, type Target, TUNNEL_LANE } from '../pool/ports/target.js';
import type { Clock } from '../runtime/clock.js';
import { Deadline } from '../runtime/deadline.js';
import type { Connection } from '../transport/wire/connection.js';
import { admitTunnel, requestRefusal } from './access/access.js';
import { Tokens } from './access/tokens.js';
import { LaneChooser } from './attempt/lanes.js';
import { Call, type CallHost } from './call.js';
import { callersStatus } from './callers-status.js';
import { Jars } from './cookies/jars.js';
import { dispatchStep } from './dispatch.js';
import { Http1Origins } from './http1-origins.js';
import type { ChainParts, OriginChain } from './origin-chain.js';
import { OriginChains } from './origin-chains.js';
import { Protections } from './protection/protections.js';

const PINS_PER_TURN = 32;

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
}

/** Takes requests from the gateways to their origins. */
export class Exchange implements Upstream {
  readonly pool: Pool<Connection>;
  readonly #chainParts: ChainParts;
  readonly #callHost: CallHost;
  readonly #access = { version: 0, judge: (request: Request) => this.#judge(request) };
  readonly #poolTimer: Deadline;
  #pinTimer: NodeJS.Timeout | undefined;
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
      observer,
      pool: this.pool,
      access: this.#access,
      protections: new Protections({ clock, observer, random: Math.random, maxQueuedInAll: () => limits().maxQueued }),
      http1Origins: new Http1Origins(clock),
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
    this.#callHost = {
      clock,
      observer,
      dispatch: dispatchStep(clock, () => this.#current),
      identify: (token, caller) => this.identify(token, caller),
      noteFailure: (origin, failure) => this.pool.noteFailure(currentChain(origin), failure),
    };
    this.#current = this.#build(config);
  }

  readonly send: Step = (request, handler) => {
    request.state.accessVersion = this.#access.version;
    return new Call(this.#callHost, request, handler).start();
  };

  identify(token: string | undefined, caller: Caller): Judged<Caller> {
    return this.#current.tokens.identify(token, caller);
  }

  admitTunnel({ origin, caller, token }: TunnelRequest): Judged<AdmittedTunnel> {
    return whenJudged(this.identify(token, caller), (known) => admitTunnel(this.#current.config, origin, known));
  }

  /** False until a daemon that starts with `access.kubernetes` has the cluster's keys. */
  get isReady(): boolean {
    return this.#current.tokens.isReady;
  }

  async warm({ origin, connections, caller, token }: WarmOptions): Promise<number | Failure> {
    const known = await this.identify(token, caller);
    if (known instanceof Failure) return known;
    return requestRefusal(this.#current.config, this.locate(origin).resolved, known) ?? this.open(origin, connections);
  }

  /** Warms an origin on the operator's word: `access.allow` holds, but no caller is asked for. */
  open(origin: Origin, connections: number, lane = MAIN_LANE): Promise<number | Failure> {
    const target = this.targetFor(origin, lane);
    if (target instanceof Failure) return Promise.resolve(target);
    return new Promise((resolve) => this.pool.warm(target, lane, connections, resolve));
  }

  /** The origin as the pool knows it, if `access.allow` allows it. */
  targetFor(origin: Origin, lane = MAIN_LANE): Target<Connection> | Failure {
    const chain = lane === TUNNEL_LANE ? this.#current.chains.forTunnel(origin) : this.locate(origin);
    if (chain.warmth !== 'forbidden') return chain;
    return new Failure('http_request_denied', `${chain.name} is not an allowed origin (access.allow).`);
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

  /** Gets what a new configuration needs from outside, and rejects where that is not to be had. It changes nothing. */
  prepareReload(config: Config): Promise<void> {
    return this.#current.tokens.prepareReload(config.access);
  }

  /** Throws, before it has changed anything, where a configuration cannot work in this process. */
  reconfigure(config: Config): void {
    this.#current.tokens.checkReload(config.access);
    this.#current = this.#build(config, this.#current.tokens);
    this.#access.version++;
    const { chains } = this.#current;
    this.#chainParts.protections.reconfigure((origin) => chains.settingsOf(origin));
    this.pool.reconfigure(config.limits, (name) => chains.exactly(parseOrigin(name) as Origin));
    this.#pinInSlices([...chains.pinned.values()]);
  }

  close(): void {
    this.#current.tokens.close();
    this.#chainParts.protections.close();
    this.pool.close();
    this.#chainParts.jars.close();
    this.#poolTimer.clear();
    clearTimeout(this.#pinTimer);
  }

  #build(config: Config, earlierTokens?: Tokens): Generation {
    const chains = new OriginChains(config, this.#chainParts);
    return { config, chains, tokens: new Tokens(config.access, this.parts, earlierTokens) };
  }

  /** Requests are served between the slices, and the pool starts each slice's dials before the next. */
  #pinInSlices(origins: Origin[]): void {
    clearTimeout(this.#pinTimer);
    for (const origin of origins.splice(0, PINS_PER_TURN)) this.pool.pin(this.locate(origin));
    if (origins.length > 0) this.#pinTimer = setTimeout(() => this.#pinInSlices(origins), 1);
  }

  #judge(request: Request): Judged<undefined> {
    return whenJudged(this.identify(request.token, request.caller), (caller) =>
      this.#current.chains.exactly(request.origin).refusalOf(request, caller),
    );
  }
}
