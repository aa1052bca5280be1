import type { AttemptObserver, CallEnd, CallObserver, CallStart, RetryCause } from '../model/events.js';
import type { Origin } from '../model/origin.js';
import type { Request } from '../model/request.js';
import { callFacts } from './logs/call-facts.js';
import { ObservedAttempt } from './observed-attempt.js';
import type { Sinks } from './sinks.js';
import { isSampled, type TraceContext } from './tracing/context.js';

export class ObservedCall implements CallObserver {
  readonly #sinks: Sinks;
  readonly #start: CallStart;
  readonly #startedAt: number;
  #callerName: string | undefined;
  #attempts = 0;
  #lastAttempt: ObservedAttempt | undefined;
  #parent: TraceContext | undefined;
  #context: TraceContext | undefined;

  constructor(sinks: Sinks, start: CallStart) {
    this.#sinks = sinks;
    this.#start = start;
    this.#startedAt = sinks.clock.now();
  }

  identified(callerName: string): void {
    this.#callerName = callerName;
  }

  attemptStarted(request: Request): AttemptObserver {
    const metadata = this.#start.rpcMethod === undefined ? undefined : this.#start.fields;
    this.#lastAttempt = new ObservedAttempt(
      this.#sinks,
      request,
      this.#attempts++,
      this.#spanContext(request),
      metadata,
    );
    return this.#lastAttempt;
  }

  retried(origin: Origin, cause: RetryCause): void {
    this.#sinks.metrics.origins.of(origin).retried(cause);
  }

  ended(end: CallEnd): void {
    const { clock, metrics, spans, logsAccess } = this.#sinks;
    const endedAt = clock.now();
    metrics.callEnded(this.#start, end, endedAt - this.#startedAt);
    const context = this.#spanContext(end.request);
    if (context && isSampled(context)) {
      spans?.callEnded({
        context,
        parent: this.#parent,
        startedAt: this.#startedAt,
        endedAt,
        start: this.#start,
        end,
        callerName: this.#callerName,
      });
    }
    if (end.failure) this.#lastAttempt?.callFailed(end.failure);
    if (logsAccess || end.failure) this.#log(end, endedAt - this.#startedAt);
  }

  /** Settled at first need rather than at the start, since a gRPC call's request may be what holds the parent. */
  #spanContext(request: Request | undefined): TraceContext | undefined {
    const { spans } = this.#sinks;
    if (spans && !this.#context) {
      this.#parent = this.#callersContext(request);
      this.#context = spans.begin(this.#parent);
    }
    return this.#context;
  }

  #callersContext(request: Request | undefined): TraceContext | undefined {
    const { propagator } = this.#sinks;
    const context = propagator.extract(this.#start.fields);
    return context ?? (request && this.#start.rpcMethod !== undefined ? propagator.extract(request.fields) : undefined);
  }

  #log(end: CallEnd, durationMs: number): void {
    const { log, repeats, logsAccess } = this.#sinks;
    const { failure, request } = end;
    const facts = () => {
      const trace = this.#context ?? this.#callersContext(request);
      const rateLimitedMs = this.#lastAttempt?.rateLimitedMs;
      return callFacts(this.#start, end, { durationMs, rateLimitedMs, callerName: this.#callerName, trace });
    };
    if (logsAccess) log.info(facts(), 'request');
    if (failure) repeats.write('warn', 'request failed', `${request?.origin.text} ${failure.type}`, facts);
  }
}
