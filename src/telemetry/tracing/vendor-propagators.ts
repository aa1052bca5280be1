import {
  isSpanContextValid,
  ROOT_CONTEXT,
  type TextMapGetter,
  type TextMapPropagator,
  trace,
} from '@opentelemetry/api';
import { B3InjectEncoding, B3Propagator } from '@opentelemetry/propagator-b3';
import { JaegerPropagator } from '@opentelemetry/propagator-jaeger';
import { allValues, type Fields, trimBlanks } from '../../model/fields.js';
import type { Propagator } from './propagator.js';
import { toSdkContext } from './span-context.js';

/** The B3 propagators read both of B3's forms but list only the one that they write. */
const B3_FIELDS = ['b3', 'x-b3-traceid', 'x-b3-spanid', 'x-b3-parentspanid', 'x-b3-sampled', 'x-b3-flags'];

/** The different values of a field, whether they came on lines of their own or joined by commas. */
function valuesOf(fields: Fields, name: string): string[] {
  const members = allValues(fields, name.toLowerCase()).flatMap((value) => value.split(','));
  return [...new Set(members.map((member) => trimBlanks(member)))];
}

// Keys are listed only to find Jaeger's baggage, which passes through as it is.
const GETTER: TextMapGetter<Fields> = { keys: () => [], get: (fields, name) => valuesOf(fields, name)[0] };

function adapted(propagator: TextMapPropagator, names: string[]): Propagator {
  return {
    names,
    carriesBaggage: false,
    extract(fields) {
      // Where repeated fields disagree, nothing says which trace the call belongs to.
      if (names.some((name) => valuesOf(fields, name).length > 1)) return undefined;
      const found = trace.getSpanContext(propagator.extract(ROOT_CONTEXT, fields, GETTER));
      if (!found || !isSpanContextValid(found)) return undefined;
      const [traceId, spanId] = [found.traceId.toLowerCase(), found.spanId.toLowerCase()];
      return { traceId, spanId, flags: found.traceFlags, state: undefined };
    },
    fieldsOf(context) {
      const fields: string[] = [];
      propagator.inject(toSdkContext(context), fields, { set: (_, name, value) => fields.push(name, value) });
      return fields;
    },
  };
}

/** The formats other than W3C's, by their names in `OTEL_PROPAGATORS`. */
export const VENDOR_PROPAGATORS: ReadonlyMap<string, Propagator> = new Map([
  ['b3', adapted(new B3Propagator(), B3_FIELDS)],
  ['b3multi', adapted(new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER }), B3_FIELDS)],
  ['jaeger', adapted(new JaegerPropagator(), ['uber-trace-id'])],
]);
