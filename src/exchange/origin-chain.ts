import { accessVerdict, originVerdict, tunnelVerdict } from '../config/access-rules.js';
import type { Config, OriginSettings } from '../config/config.js';
import type { ResolvedOrigin } from '../config/match.js';
import type { Dialler } from '../dial/dialler.js';
import { type Route, routeFor } from '../dial/plan/route.js';
import type { Failure } from '../model/failure.js';
import type { Origin } from '../model/origin.js';
import type { Step } from '../model/step.js';
import type { Pool } from '../pool/pool.js';
import type { LaneSpec, PendingDial, PoolPolicy, Target } from '../pool/ports/target.js';
import type { Clock } from '../runtime/clock.js';
import { connect } from '../transport/connect.js';
import type { Connection } from '../transport/wire/connection.js';
import type { ConnectionContext } from '../transport/wire/connection-context.js';
import { accessStep, traceGuardStep } from './access/access.js';
import { Attempt } from './attempt/attempt.js';
import type { LaneChooser } from './attempt/lanes.js';
import type { AttemptContext } from './attempt/plan.js';
import { authStep } from './auth/auth.js';
import { cookiesStep } from './cookies/cookies.js';
import type { Jars } from './cookies/jars.js';
import { decompressStep } from './decompress.js';
import { headerRulesStep } from './header-rules.js';
import { retryStep } from './retry/retry.js';

const PURPOSE_OF = { any: 'http', exclusive: 'http1', raw: 'tunnel' } as const;

/** What outlives a reload. */
export interface ChainParts {
  readonly clock: Clock;
  readonly pool: Pool<Connection>;
  readonly dialler: Dialler;
  readonly jars: Jars;
  readonly lanes: LaneChooser;
  currentChain(origin: Origin): OriginChain;
  contextFor(origin: Origin): ConnectionContext;
}

/** An origin under one configuration: its chain of steps, and how the pool reaches it. */
export class OriginChain implements Target<Connection>, AttemptContext {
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
  readonly send: Step;
  readonly tunnel: Step;
  readonly #route: Route;

  constructor(
    readonly resolved: ResolvedOrigin,
    config: Config,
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

    const retry = retryStep(settings.retry, parts.clock, (request, handler, plan) =>
      new Attempt(this, parts.lanes.laneFor(request, this.mayShare), request, plan, handler).start(),
    );
    // Cookies come below auth, so that one set with a challenge goes with its answer.
    const shaped = headerRulesStep(settings.headers, authStep(settings.auth, cookiesStep(parts.jars, retry)));
    const decoded = decompressStep(settings.decompress, config.limits.maxExpansion, shaped);
    this.send = accessStep(
      config,
      (caller) => accessVerdict(config, resolved, caller),
      traceGuardStep(this.#route, decoded),
    );
    this.tunnel = accessStep(config, (caller) => tunnelVerdict(config, origin, caller), retry);
  }

  target(): OriginChain {
    return this.parts.currentChain(this.origin);
  }

  dial(lane: LaneSpec, timeoutMs: number | undefined, done: (result: Connection | Failure) => void): PendingDial {
    const { dialler, contextFor } = this.parts;
    const order = {
      route: this.#route,
      purpose: PURPOSE_OF[lane.use],
      timeoutMs: timeoutMs ?? this.settings.timeouts.connect,
    };
    return connect(dialler, { ...order, context: contextFor(this.origin) }, done);
  }
}
