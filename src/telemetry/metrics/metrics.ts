import type { CallEnd, CallStart } from '../../model/events.js';
import type { PoolsStatus } from '../../model/pool-status.js';
import type { Clock } from '../../runtime/clock.js';
import type { KnownMethods } from '../attributes/methods.js';
import { OTHER } from '../attributes/other.js';
import {
  callerScheme,
  callerVersion,
  httpServerLabels,
  rpcServerLabels,
  rpcStatusOf,
  serverFailure,
} from '../attributes/outcome.js';
import { callerSeries } from './caller-metrics.js';
import { DaemonMetrics } from './daemon-metrics.js';
import { METRICS } from './definitions.js';
import { NamedOrigins } from './named-origins.js';
import { outcomeKey } from './outcome-key.js';
import { type Series, SeriesTable } from './series.js';

const MAX_SERVER_OUTCOMES = 300;
const CALLER_VERSIONS = ['1.1', '2', '1.0'];
const MAX_LOOKUP_OUTCOMES = 200;

/** The one aggregation behind both `/metrics` and OTLP. */
export class Metrics {
  readonly origins: NamedOrigins;
  readonly daemon = new DaemonMetrics();
  readonly #requests = new SeriesTable<number>(METRICS.serverDuration, MAX_SERVER_OUTCOMES);
  readonly #callsByMethod = new Map<string, SeriesTable<string>>();
  readonly #lookups = new SeriesTable<string>(METRICS.lookupDuration, MAX_LOOKUP_OUTCOMES, {
    'dns.question.name': OTHER,
  });

  constructor(
    private readonly methods: KnownMethods,
    private readonly clock: Clock,
  ) {
    this.origins = new NamedOrigins(methods);
  }

  callEnded(start: CallStart, end: CallEnd, durationMs: number): void {
    const { rpcMethod } = start;
    const series = rpcMethod === undefined ? this.#requestSeries(start, end) : this.#callSeries(rpcMethod, end);
    series.recordMs(durationMs);
  }

  lookedUp(name: string, durationMs: number, errorType: string | undefined): void {
    const key = `${name} ${errorType}`;
    const series =
      this.#lookups.find(key) ?? this.#lookups.add(key, { 'dns.question.name': name, 'error.type': errorType });
    series.recordMs(durationMs);
  }

  collect(status: PoolsStatus): Series[] {
    const tables = [this.#requests, ...this.#callsByMethod.values(), this.#lookups];
    return [
      ...this.origins.collect(status.pools, this.clock.now()),
      ...callerSeries(status.callers),
      ...tables.flatMap((table) => table.all()),
      ...this.daemon.collect(),
    ];
  }

  #requestSeries(start: CallStart, end: CallEnd): Series {
    const { methods } = this;
    const { method } = start;
    const outcome = outcomeKey(methods, method, end.status, serverFailure(end));
    const version = CALLER_VERSIONS.indexOf(callerVersion(start)) + 1;
    const key = (outcome * (CALLER_VERSIONS.length + 1) + version) * 2 + Number(callerScheme(start) === 'https');
    return this.#requests.find(key) ?? this.#requests.add(key, httpServerLabels(methods.labelOf(method), start, end));
  }

  /** Only the methods that the gateway serves get here, so they need no bound. */
  #callSeries(rpcMethod: string, end: CallEnd): Series {
    let calls = this.#callsByMethod.get(rpcMethod);
    if (!calls) {
      calls = new SeriesTable(METRICS.rpcDuration, MAX_SERVER_OUTCOMES);
      this.#callsByMethod.set(rpcMethod, calls);
    }
    const status = rpcStatusOf(end);
    return calls.find(status) ?? calls.add(status, rpcServerLabels(rpcMethod, status));
  }
}
