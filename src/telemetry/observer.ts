import type {
  BreakerState,
  CallerHandshake,
  CallObserver,
  CallStart,
  DialReport,
  Observer,
  Repair,
  TunnelMode,
} from '../model/events.js';
import type { Failure } from '../model/failure.js';
import type { Origin } from '../model/origin.js';
import type { CloseReason } from '../model/pool-status.js';
import type { Protocol } from '../model/response.js';
import { roundedMs } from './logs/call-facts.js';
import { errorFacts } from './logs/error-facts.js';
import { logHandshake } from './logs/handshake-log.js';
import { ObservedCall } from './observed-call.js';
import type { Sinks } from './sinks.js';

const dialFacts = (dial: DialReport) => ({
  origin: dial.origin.text,
  connection: dial.connectionId,
  address: dial.peerAddress || undefined,
});

/** Turns each of the core's events into its metrics, spans and log lines. */
export class TelemetryObserver implements Observer {
  constructor(private readonly sinks: Sinks) {}

  callStarted(start: CallStart): CallObserver {
    return new ObservedCall(this.sinks, start);
  }

  lookedUp(name: string, durationMs: number, errorType: string | undefined): void {
    this.sinks.metrics.lookedUp(name, durationMs, errorType);
  }

  dialled(dial: DialReport, failure: Failure | undefined): void {
    const { metrics, log, repeats, spans } = this.sinks;
    const durationMs = dial.endedAt - dial.startedAt;
    metrics.origins.of(dial.origin).dialled(durationMs, failure?.type);
    const trace = spans?.dials.dialled(dial, failure);
    const facts = () => ({
      ...dialFacts(dial),
      durationMs: roundedMs(durationMs),
      phase: failure && dial.phases.at(-1)?.kind,
      error: failure?.type,
      detail: failure?.detail,
      trace_id: trace?.traceId,
      span_id: trace?.spanId,
    });
    if (failure) repeats.write('warn', 'dial failed', `${dial.origin.text} ${failure.type}`, facts);
    else log.debug(facts(), 'connection opened');
  }

  connectionClosed(dial: DialReport, protocol: Protocol, reason: CloseReason): void {
    const { clock, metrics, log } = this.sinks;
    const ageMs = clock.now() - dial.endedAt;
    metrics.origins.of(dial.origin).closed(protocol, reason, ageMs);
    log.debug({ ...dialFacts(dial), protocol, reason, ageMs: roundedMs(ageMs) }, 'connection closed');
  }

  reloaded(succeeded: boolean): void {
    this.sinks.metrics.daemon.reloaded(succeeded);
  }

  responseRepaired(origin: Origin, repair: Repair): void {
    this.sinks.metrics.origins.of(origin).repaired(repair);
    this.sinks.log.debug({ origin: origin.text, repair }, 'response repaired');
  }

  tunnelServed(mode: TunnelMode): void {
    this.sinks.metrics.daemon.tunnels[mode].value++;
  }

  callerHandshake(handshake: CallerHandshake): void {
    this.sinks.metrics.daemon.handshakes[handshake.result].value++;
    logHandshake(this.sinks.repeats, handshake);
  }

  certificateIssued(): void {
    this.sinks.metrics.daemon.issued.value++;
  }

  caChanged(notAfterMs: number | undefined): void {
    this.sinks.metrics.daemon.caChanged(notAfterMs);
  }

  tokenUnjudged(): void {
    this.sinks.metrics.daemon.unjudged.value++;
  }

  rateLimitWaited(origin: Origin, waitedMs: number): void {
    this.sinks.metrics.origins.of(origin).rateLimitWaited(waitedMs);
  }

  breakerChanged(origin: Origin, state: BreakerState): void {
    const { metrics, repeats } = this.sinks;
    metrics.origins.of(origin).breakerChanged(state);
    const facts = () => ({ origin: origin.text });
    if (state === 'open') repeats.write('warn', 'breaker opened', origin.text, facts);
    if (state === 'closed') repeats.write('info', 'breaker closed', origin.text, facts);
  }

  internalError(error: unknown): void {
    this.sinks.metrics.daemon.internalErrors.value++;
    const facts = errorFacts(error);
    this.sinks.repeats.write('error', 'internal error', `${facts.name} ${facts.at[0]}`, () => facts);
  }
}
