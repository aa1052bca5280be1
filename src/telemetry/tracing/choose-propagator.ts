import type { Log } from '../../model/log.js';
import type { TraceContext } from './context.js';
import { type Propagator, w3cPropagator } from './propagator.js';

const W3C_FORMATS = ['tracecontext', 'baggage'];

/** Writes every format. Where a caller sent several, the last that is valid counts, as in OpenTelemetry's SDKs. */
const combined = (all: Propagator[], carriesBaggage: boolean): Propagator => ({
  names: all.flatMap(({ names }) => names),
  carriesBaggage,
  extract(fields) {
    let context: TraceContext | undefined;
    for (const propagator of all) {
      const found = propagator.extract(fields);
      // Only W3C's format has a `tracestate`, which stays with its trace.
      if (found)
        context = found.traceId === context?.traceId ? { ...found, state: found.state ?? context.state } : found;
    }
    return context;
  },
  fieldsOf: (context) => all.flatMap((propagator) => propagator.fieldsOf(context)),
});

/** The propagator for the formats that `OTEL_PROPAGATORS` names. W3C's need no library, so none is loaded for them. */
export async function choosePropagator(named: string[], log: Log): Promise<Propagator> {
  if (named.includes('none')) return combined([], false);
  const formats = named.length > 0 ? named : W3C_FORMATS;
  const w3c = w3cPropagator(formats.includes('baggage'));
  if (formats.includes('tracecontext') && formats.every((name) => W3C_FORMATS.includes(name))) return w3c;
  const { VENDOR_PROPAGATORS } = await import('./vendor-propagators.js');
  const all: Propagator[] = [];
  for (const format of formats.filter((name) => name !== 'baggage')) {
    const propagator = format === 'tracecontext' ? w3c : VENDOR_PROPAGATORS.get(format);
    if (propagator) all.push(propagator);
    else log.warn({ format }, 'unknown format in OTEL_PROPAGATORS; use tracecontext, baggage, b3, b3multi or jaeger');
  }
  return combined(all, w3c.carriesBaggage);
}
