import type { DialReport, Observer } from '../model/events.js';
import { roundedMs } from './logs/call-facts.js';
import { ObservedCall } from './observed-call.js';
import type { Sinks } from './sinks.js';

const dialFacts = (dial: DialReport) => ({
  origin: dial.origin.text,
  connection: dial.connectionId,
  address: dial.peerAddress || undefined,
});

export function createObserver(sinks: Sinks): Observer {
  const { clock, metrics, log, repeats, spans } = sinks;
  return {
    callStarted: (start) => new ObservedCall(sinks, start),
    lookedUp: (name, durationMs, errorType) => metrics.lookedUp(name, durationMs, errorType),
    reloaded: (succeeded) => metrics.reloaded(succeeded),

    dialled(dial, failure) {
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
    },

    connectionClosed(dial, protocol, reason) {
      const ageMs = clock.now() - dial.endedAt;
      metrics.origins.of(dial.origin).closed(protocol, reason, ageMs);
      log.debug({ ...dialFacts(dial), protocol, reason, ageMs: roundedMs(ageMs) }, 'connection closed');
    },
  };
}
