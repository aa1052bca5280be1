import { allValues, type Fields, firstValue, trimBlanks } from '../../model/fields.js';
import type { TraceContext } from './context.js';

/** Reads and writes trace context in one or more formats. */
export interface Propagator {
  /** The lower-case names of the fields that hold the context. */
  readonly names: readonly string[];
  /** Whether `baggage` metadata goes on to the origin. */
  readonly carriesBaggage: boolean;
  extract(fields: Fields): TraceContext | undefined;
  fieldsOf(context: TraceContext): Fields;
}

const TRACEPARENT = /^(?!ff)[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:$|-)/;
const VERSION_0_LENGTH = 55;
/** Sampled, and the trace id is random. Flags that this version does not define must not be passed on. */
const KNOWN_FLAGS = 0x03;

/** The one `traceparent`. Of two, on separate lines or joined by a comma, neither can be trusted. */
function soleParent(fields: Fields): string | undefined {
  if (firstValue(fields, 'traceparent') === undefined) return undefined;
  const joined = allValues(fields, 'traceparent').join(',');
  return joined.includes(',') ? undefined : trimBlanks(joined);
}

function extract(fields: Fields): TraceContext | undefined {
  const parent = soleParent(fields);
  if (parent === undefined || !TRACEPARENT.test(parent)) return undefined;
  if (parent.length > VERSION_0_LENGTH && parent.startsWith('00')) return undefined;
  return {
    traceId: parent.slice(3, 35),
    spanId: parent.slice(36, 52),
    flags: Number.parseInt(parent.slice(53, 55), 16) & KNOWN_FLAGS,
    state: allValues(fields, 'tracestate').filter(Boolean).join(',') || undefined,
  };
}

function fieldsOf({ traceId, spanId, flags, state }: TraceContext): Fields {
  const parent = `00-${traceId}-${spanId}-0${flags}`;
  return state === undefined ? ['traceparent', parent] : ['traceparent', parent, 'tracestate', state];
}

/** W3C Trace Context, which needs no SDK and leaves `tracestate` as the caller wrote it. */
export const w3cPropagator = (carriesBaggage: boolean): Propagator => ({
  names: ['traceparent', 'tracestate'],
  carriesBaggage,
  extract,
  fieldsOf,
});
