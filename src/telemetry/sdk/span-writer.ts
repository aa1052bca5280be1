import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { core, type tracing } from '@opentelemetry/sdk-node';
import { clipped } from '../attributes/redact.js';
import type { FinishedSpan } from '../tracing/span.js';
import { toSdkContext, toSpanContext } from '../tracing/span-context.js';

const KIND_OF = { server: SpanKind.SERVER, client: SpanKind.CLIENT, internal: SpanKind.INTERNAL };
const MAX_MESSAGE_LENGTH = 1024;

/** Hands finished spans to the SDK. It is also the SDK's id generator, since their ids have already been sent on. */
export class SpanWriter implements tracing.IdGenerator {
  #traceId = '';
  #spanId = '';

  constructor(private readonly version: string) {}

  generateTraceId(): string {
    return this.#traceId;
  }

  generateSpanId(): string {
    return this.#spanId;
  }

  write(finished: FinishedSpan, epochOffsetMs: number): void {
    const { name, kind, context, parent, startedAt, endedAt, attributes, errorMessage, link } = finished;
    this.#traceId = context.traceId;
    this.#spanId = context.spanId;
    const options = {
      kind: KIND_OF[kind],
      startTime: core.millisToHrTime(startedAt + epochOffsetMs),
      links: link && [{ context: toSpanContext(link) }],
    };
    const parentContext = parent ? toSdkContext(parent, kind === 'server') : ROOT_CONTEXT;
    const span = trace.getTracer('warmline', this.version).startSpan(name, options, parentContext);
    span.setAttributes(attributes);
    if (attributes['error.type'] !== undefined) {
      span.setStatus({
        code: SpanStatusCode.ERROR,
        message: errorMessage && clipped(errorMessage, MAX_MESSAGE_LENGTH),
      });
    }
    span.end(core.millisToHrTime(endedAt + epochOffsetMs));
  }
}
