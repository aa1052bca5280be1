import type { AttemptObserver, LeaseFacts } from '../model/events.js';
import type { Failure } from '../model/failure.js';
import type { Fields } from '../model/fields.js';
import type { Request } from '../model/request.js';
import type { ResponseHead } from '../model/response.js';
import { isOpaqueTunnel } from './attributes/outcome.js';
import type { OriginMetrics } from './metrics/origin-metrics.js';
import type { Sinks } from './sinks.js';
import { childOf, isSampled, type TraceContext } from './tracing/context.js';
import { withBaggage, withContext } from './tracing/outgoing-fields.js';

export class ObservedAttempt implements AttemptObserver {
  readonly #startedAt: number;
  readonly #metrics: OriginMetrics;
  readonly #context: TraceContext | undefined;
  #lease: LeaseFacts | undefined;

  /** `parent` is undefined while tracing is off, and `metadata` outside gRPC. */
  constructor(
    private readonly sinks: Sinks,
    private readonly request: Request,
    private readonly resends: number,
    private readonly parent: TraceContext | undefined,
    private readonly metadata: Fields | undefined,
  ) {
    this.#startedAt = sinks.clock.now();
    this.#metrics = sinks.metrics.origins.of(request.origin);
    this.#context = parent && childOf(parent);
  }

  leased(lease: LeaseFacts): void {
    this.#lease = lease;
    if (isOpaqueTunnel(this.request)) this.#metrics.tunnelOpened(lease);
    else this.#metrics.leased(lease);
  }

  get rateLimitedMs(): number | undefined {
    return this.#lease?.rateLimitedMs;
  }

  /** This was the call's last attempt, and the call failed. As in `/v1/pools`, a denial is no failure of the origin. */
  callFailed({ type }: Failure): void {
    if (type !== 'http_request_denied') this.#metrics.failed(type);
  }

  propagate(fields: Fields): Fields {
    const { propagator } = this.sinks;
    const { target } = this.request;
    const context = this.#context ?? this.#contextToRelay(fields);
    const traced = context ? withContext(fields, target, propagator, context) : fields;
    return this.metadata && propagator.carriesBaggage ? withBaggage(traced, target, this.metadata) : traced;
  }

  ended(head: ResponseHead | undefined, failure: Failure | undefined): void {
    const { request, resends, parent } = this;
    const startedAt = this.#startedAt;
    const endedAt = this.sinks.clock.now();
    const context = this.#context;
    const lease = this.#lease;
    if (!lease) this.#metrics.waitedInVain(endedAt - startedAt);
    this.#metrics.attemptEnded(request.method, head, failure, endedAt - startedAt);
    if (parent && context && isSampled(context)) {
      this.sinks.spans?.attemptEnded({ context, parent, startedAt, endedAt, request, resends, lease, head, failure });
    }
  }

  /** With tracing off, context that came as metadata would otherwise stop here. */
  #contextToRelay(fields: Fields): TraceContext | undefined {
    const { propagator } = this.sinks;
    const context = this.metadata && propagator.extract(this.metadata);
    return context && !propagator.extract(fields) ? context : undefined;
  }
}
