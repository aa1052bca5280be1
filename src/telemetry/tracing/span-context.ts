import { type Context, createTraceState, ROOT_CONTEXT, type SpanContext, trace } from '@opentelemetry/api';
import type { TraceContext } from './context.js';

export const toSpanContext = ({ traceId, spanId, flags, state }: TraceContext, isRemote = false): SpanContext => ({
  traceId,
  spanId,
  traceFlags: flags,
  traceState: state === undefined ? undefined : createTraceState(state),
  isRemote,
});

export const toSdkContext = (context: TraceContext, isRemote = false): Context =>
  trace.setSpanContext(ROOT_CONTEXT, toSpanContext(context, isRemote));
