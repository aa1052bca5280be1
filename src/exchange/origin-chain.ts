import { originVerdict } from '../config/access-rules.js';
import type { Config, OriginSettings } from '../config/config.js';
import type { ResolvedOrigin } from '../config/match.js';
import type { Dialler } from '../dial/dialler.js';
import { type Route, routeFor } from '../dial/plan/route.js';
import type { Caller } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import type { Origin } from '../model/origin.js';
import type { ProtectionStatus } from '../model/pool-status.js';
import { isTrace, type Request } from '../model/request.js';
import { refuse, type Step } from '../model/step.js';
import type { Pool } from '../pool/pool.js';
import { type LaneSpec, MAIN_LANE, type PendingDial, type PoolPolicy, type Target } from '../pool/ports/target.js';
import type { Clock } from '../runtime/clock.js';
import { connect } from '../transport/connect.js';
import type { Connection } from '../transport/wire/connection.js';
import type { ConnectionContext } from '../transport/wire/connection-context.js';
import { requestRefusal, traceRefusal, tunnelRefusal } from './access/access.js';
import { Attempt } from './attempt/attempt.js';
import type { LaneChooser } from './attempt/lanes.js';
import type { AccessRules, AttemptContext, AttemptPlan, AttemptStep, CurrentOrigin } from './attempt/plan.js';
import { authStep } from './auth/auth.js';
import { cookiesStep } from './cookies/cookies.js';
import type { Jars } from './cookies/jars.js';
import { decompressStep } from './decompress.js';
import { headerRulesStep } from './header-rules.js';
import type { Http1Origins } from './http1-origins.js';
import { wouldHoldBack } from './protection/clearance.js';
import { type Protection, type Protections, protectionKey } from './protection/protections.js';
import { type RetryContext, retryStep } from './retry/retry.js';

const PURPOSE_OF = { any: 'http', exclusive: 'http1', raw: 'tunnel' } as const;

/** What outlives a reload. */
export interface ChainParts {
  readonly clock: Clock;
  readonly pool: Pool<Connection>;
  readonly dialler: Dialler;
  readonly observer: Observer;
  readonly access: AccessRules;
  readonly protections: Protections;
  readonly http1Origins: Http1Origins;
  readonly jars: Jars;
  readonly lanes: LaneChooser;
  currentChain(origin: Origin): OriginChain;
  contextFor(origin: Origin): ConnectionContext;
}

/** An origin under one configuration: its chain of steps, and how the pool reaches it. */
export class OriginChain implements CurrentOrigin, AttemptContext, RetryContext {
  readonly origin: Origin;
  readonly settings: OriginSettings;
  readonly name: string;
  readonly routeKey: string;
  readonly policy: PoolPolicy;
  readonly mayShare: boolean;
  readonly dialsRaw: boolean;
  readonly warmth: Target<Connection>['warmth'];
  readonly clock: Clock;
  readonly pool: Pool<Connection>;
  readonly access: AccessRules;
  readonly #route: Route;
  readonly #protectionKey: string;
  readonly #version: number;
  /** Built at first use, since a reload makes a chain for every pool. */
  #steps: { request: Step; tunnel: Step } | undefined;

  constructor(
    readonly resolved: ResolvedOrigin,
    private readonly config: Config,
    warmth: Target<Connection>['warmth'],
    private readonly parts: ChainParts,
  ) {
    const { origin, settings } = resolved;
    this.origin = origin;
    this.settings = settings;
    this.#route = routeFor(origin, settings, config);
    this.name = origin.text;
    this.routeKey = this.#route.key;
    this.policy = settings.pool;
    this.mayShare = settings.protocol === 'http2' || (settings.protocol === 'auto' && origin.scheme === 'https');
    this.dialsRaw = origin.scheme === 'http' && !this.mayShare && this.#route.proxies.length === 0;
    this.warmth = originVerdict(config, resolved).allowed ? warmth : 'forbidden';
    this.clock = parts.clock;
    this.pool = parts.pool;
    this.access = parts.access;
    this.#protectionKey = protectionKey(origin);
    this.#version = parts.access.version;
  }

  readonly send: Step = (request, handler) => {
    const refusal = this.refusalOf(request, request.caller);
    if (refusal) return refuse(handler, refusal);
    this.#steps ??= this.#buildSteps();
    return (request.method === 'CONNECT' ? this.#steps.tunnel : this.#steps.request)(request, handler);
  };

  readonly attempt: AttemptStep = (request, handler, plan) => new Attempt(this, request, plan, handler).start();

  /** Judges a request by the access rules of this chain's configuration. */
  refusalOf(request: Request, caller: Caller): Failure | undefined {
    const { config } = this;
    if (request.method === 'CONNECT') return tunnelRefusal(config, this.origin, caller);
    const isOpenToAll = this.warmth !== 'forbidden' && !this.resolved.entry?.callers;
    const refusal = isOpenToAll ? undefined : requestRefusal(config, this.resolved, caller);
    return refusal ?? (isTrace(request) ? traceRefusal(this.#route) : undefined);
  }

  current(): OriginChain {
    return this.#version === this.access.version ? this : this.parts.currentChain(this.origin);
  }

  laneFor(request: Request, { needsHttp1 }: AttemptPlan): LaneSpec {
    const mainLane = this.#isDowngraded ? 'downgraded' : this.mayShare ? 'any' : 'http1';
    return this.parts.lanes.laneFor(request, needsHttp1, mainLane);
  }

  downgrade(): void {
    const { http1Origins, observer } = this.parts;
    observer.responseRepaired(this.origin, 'http_1_1_required');
    if (http1Origins.has(this.name)) return;
    http1Origins.add(this.name);
    this.pool.drain(this.name, MAIN_LANE.key);
  }

  protection(): Protection | undefined {
    const { origin, settings } = this;
    if (!settings.rateLimit && !settings.breaker) return undefined;
    return this.parts.protections.use(this.#protectionKey, origin, settings);
  }

  wouldHoldBack({ caller, options, state }: Request, time: number): boolean {
    const protection = this.parts.protections.find(this.#protectionKey);
    const giveUpAt = Math.min(state.deadline, time + (options.leaseTimeoutMs ?? this.settings.timeouts.lease));
    return protection !== undefined && wouldHoldBack(protection, caller.name, time, giveUpAt);
  }

  protectionStatus(): ProtectionStatus {
    return this.parts.protections.status(this.#protectionKey, this.settings);
  }

  isWarmingPaused(): boolean {
    const breaker = this.settings.breaker && this.parts.protections.find(this.#protectionKey)?.breaker;
    return breaker !== undefined && breaker.state !== 'closed';
  }

  dial(lane: LaneSpec, timeoutMs: number | undefined, done: (result: Connection | Failure) => void): PendingDial {
    const { dialler, contextFor } = this.parts;
    const order = {
      route: this.#route,
      purpose: lane.key === MAIN_LANE.key && this.#isDowngraded ? 'http1' : PURPOSE_OF[lane.use],
      // The pool times each waiter, so one call's short timeout must not end a dial that others have joined.
      timeoutMs: Math.max(timeoutMs ?? 0, this.settings.timeouts.connect),
    };
    return connect(dialler, { ...order, context: contextFor(this.origin) }, done);
  }

  get #isDowngraded(): boolean {
    return this.mayShare && this.settings.protocol === 'auto' && this.parts.http1Origins.has(this.name);
  }

  #buildSteps(): { request: Step; tunnel: Step } {
    const { settings, config, parts } = this;
    const retry = retryStep(this);
    // Cookies come below auth, so that one set with a challenge goes with its answer.
    const shaped = headerRulesStep(settings.headers, authStep(settings.auth, cookiesStep(parts.jars, retry)));
    return {
      request: decompressStep(settings.decompress, config.limits.maxExpansion, shaped, parts.observer),
      tunnel: retry,
    };
  }
}
