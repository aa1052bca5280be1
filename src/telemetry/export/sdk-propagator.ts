import { isSpanContextValid, propagation, ROOT_CONTEXT, type TextMapGetter, trace } from '@opentelemetry/api';
import { type Fields, firstValue } from '../../model/fields.js';
import type { Propagator } from '../tracing/propagator.js';
import { toSdkContext } from './span-context.js';

/** The B3 propagators read both of B3's forms but list only the one that they write. */
const B3_FIELDS = ['b3', 'x-b3-traceid', 'x-b3-spanid', 'x-b3-parentspanid', 'x-b3-sampled', 'x-b3-flags'];

// Keys are listed only to find Jaeger's baggage, which passes through as it is.
const GETTER: TextMapGetter<Fields> = { keys: () => [], get: (fields, name) => firstValue(fields, name.toLowerCase()) };

/** The formats that the started SDK took from `OTEL_PROPAGATORS`. */
export function sdkPropagator(): Propagator {
  const written = propagation.fields().map((name) => name.toLowerCase());
  const names = written.filter((name) => name !== 'baggage');
  return {
    names: names.some((name) => B3_FIELDS.includes(name)) ? [...names, ...B3_FIELDS] : names,
    carriesBaggage: written.includes('baggage'),
    extract(fields) {
      const found = trace.getSpanContext(propagation.extract(ROOT_CONTEXT, fields, GETTER));
      if (!found || !isSpanContextValid(found)) return undefined;
      const { traceId, spanId, traceFlags, traceState } = found;
      return { traceId, spanId, flags: traceFlags, state: traceState?.serialize() || undefined };
    },
    fieldsOf(context) {
      const carrier: Record<string, string> = {};
      propagation.inject(toSdkContext(context), carrier);
      return Object.entries(carrier).flat();
    },
  };
}
