import type { BreakerState, LeaseFacts, Repair, RetryCause } from '../../model/events.js';
import type { Failure, FailureType } from '../../model/failure.js';
import type { CloseReason, OriginStatus } from '../../model/pool-status.js';
import type { Protocol, ResponseHead } from '../../model/response.js';
import type { KnownMethods } from '../attributes/methods.js';
import { clientErrorType, VERSION_OF } from '../attributes/outcome.js';
import { type Definition, METRICS } from './definitions.js';
import { outcomeKey } from './outcome-key.js';
import { type Labels, Series, SeriesTable } from './series.js';

const MAX_OUTCOMES = 40;
const PROTOCOL_NUMBERS = { 'HTTP/1.0': 0, 'HTTP/1.1': 1, 'HTTP/2': 2 } satisfies Record<Protocol, number>;
const BREAKER_LABELS = [
  ['closed', 'closed'],
  ['open', 'open'],
  ['half-open', 'half_open'],
] as const;

/** Every series of one origin, or of all that share the spare label. */
export class OriginMetrics {
  readonly #methods: KnownMethods;
  readonly #series: Series[] = [];
  readonly #tables: { all(): Series[] }[] = [];
  readonly #queueTime: Series;
  readonly #warm: Series;
  readonly #cold: Series;
  readonly #saved: Series;
  readonly #levels: ['leased' | 'idle' | 'active' | 'queued' | 'limit', Series][];
  readonly #attempts: SeriesTable<number>;
  readonly #dials: SeriesTable<string | undefined>;
  readonly #lifetimes: SeriesTable<Protocol>;
  readonly #closes: SeriesTable<CloseReason>;
  readonly #retries: SeriesTable<RetryCause>;
  readonly #failures: SeriesTable<FailureType>;
  readonly #lastFailures: SeriesTable<FailureType>;
  readonly #tunnels: SeriesTable<undefined>;
  readonly #repairs: SeriesTable<Repair>;
  readonly #rateLimitWaits: SeriesTable<undefined>;
  readonly #rateLimitQueue: SeriesTable<undefined>;
  readonly #breakers: SeriesTable<BreakerState>;
  readonly #breakerChanges: SeriesTable<BreakerState>;

  constructor(labels: Labels, methods: KnownMethods) {
    const series = (definition: Definition, more?: Labels) => {
      const made = new Series(definition, { ...labels, ...more });
      this.#series.push(made);
      return made;
    };
    const table = <Key extends Labels[string]>(definition: Definition) => {
      const made = new SeriesTable<Key>(definition, MAX_OUTCOMES, labels);
      this.#tables.push(made);
      return made;
    };
    this.#methods = methods;
    this.#queueTime = series(METRICS.queueTime);
    this.#warm = series(METRICS.leases, { 'warmline.lease.kind': 'warm' });
    this.#cold = series(METRICS.leases, { 'warmline.lease.kind': 'cold' });
    this.#saved = series(METRICS.saved);
    this.#levels = [
      ['leased', series(METRICS.open, { 'http.connection.state': 'active' })],
      ['idle', series(METRICS.open, { 'http.connection.state': 'idle' })],
      ['active', series(METRICS.active)],
      ['queued', series(METRICS.queued)],
      ['limit', series(METRICS.limit)],
    ];
    this.#attempts = table(METRICS.clientDuration);
    this.#dials = table(METRICS.dialDuration);
    this.#lifetimes = table(METRICS.lifetime);
    this.#closes = table(METRICS.closed);
    this.#retries = table(METRICS.retries);
    this.#failures = table(METRICS.failed);
    this.#lastFailures = table(METRICS.lastFailure);
    this.#tunnels = table(METRICS.tunnelsOpened);
    this.#repairs = table(METRICS.repairs);
    this.#rateLimitWaits = table(METRICS.rateLimitWait);
    this.#rateLimitQueue = table(METRICS.rateLimitQueued);
    this.#breakers = table(METRICS.breakers);
    this.#breakerChanges = table(METRICS.breakerChanges);
  }

  leased(lease: LeaseFacts): void {
    (lease.warm ? this.#warm : this.#cold).value++;
    this.#saved.value += lease.handshakeSavedMs / 1000;
    this.#queueTime.recordMs(lease.waitedMs);
  }

  tunnelOpened(lease: LeaseFacts): void {
    this.#tunnels.sole().value++;
    this.#queueTime.recordMs(lease.waitedMs);
  }

  failed(type: FailureType): void {
    this.#failures.labelled('error.type', type).value++;
    this.#lastFailures.labelled('error.type', type).value = Date.now() / 1000;
  }

  waitedInVain(waitedMs: number): void {
    this.#queueTime.recordMs(waitedMs);
  }

  attemptEnded(method: string, head: ResponseHead | undefined, failure: Failure | undefined, durationMs: number): void {
    const protocol = head?.connection.protocol;
    const key =
      outcomeKey(this.#methods, method, head?.status, failure) * 3 + (protocol ? PROTOCOL_NUMBERS[protocol] : 0);
    const series =
      this.#attempts.find(key) ??
      this.#attempts.add(key, {
        'http.request.method': this.#methods.labelOf(method),
        'http.response.status_code': head?.status,
        'network.protocol.version': protocol && VERSION_OF[protocol],
        'error.type': clientErrorType(head?.status, failure),
      });
    series.recordMs(durationMs);
  }

  retried(cause: RetryCause): void {
    this.#retries.labelled('warmline.retry.cause', cause).value++;
  }

  repaired(repair: Repair): void {
    this.#repairs.labelled('warmline.repair', repair).value++;
  }

  rateLimitWaited(waitedMs: number): void {
    this.#rateLimitWaits.sole().recordMs(waitedMs);
  }

  breakerChanged(state: BreakerState): void {
    this.#breakerChanges.labelled('warmline.breaker.state', state).value++;
  }

  dialled(durationMs: number, errorType: string | undefined): void {
    this.#dials.labelled('error.type', errorType).recordMs(durationMs);
  }

  closed(protocol: Protocol, reason: CloseReason, lifetimeMs: number): void {
    this.#closes.labelled('warmline.close.reason', reason).value++;
    const lifetimes =
      this.#lifetimes.find(protocol) ??
      this.#lifetimes.add(protocol, { 'network.protocol.version': VERSION_OF[protocol] });
    lifetimes.recordMs(lifetimeMs);
  }

  /** All series, with the levels of `pools`. */
  collect(pools: readonly OriginStatus[]): Series[] {
    for (const [count, series] of this.#levels) {
      // A limit that is off is infinite, which neither wire format's integers can hold.
      series.value = pools.reduce((sum, pool) => sum + (Number.isFinite(pool[count]) ? pool[count] : 0), 0);
    }
    this.#readProtections(pools);
    return [...this.#series, ...this.#tables.flatMap((table) => table.all())];
  }

  /** These series exist only once an origin has had a rate limit or a breaker. */
  #readProtections(pools: readonly OriginStatus[]): void {
    for (const series of [...this.#rateLimitQueue.all(), ...this.#breakers.all()]) series.value = 0;
    for (const { rateLimit, breaker } of pools) {
      if (rateLimit) this.#rateLimitQueue.sole().value += rateLimit.queued;
      if (!breaker) continue;
      for (const [state, label] of BREAKER_LABELS) {
        this.#breakers.labelled('warmline.breaker.state', label).value += Number(state === breaker.state);
      }
    }
  }
}
