import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { core, type tracing } from '@opentelemetry/sdk-node';
import type { Clock } from '../../runtime/clock.js';
import { clipped } from '../attributes/redact.js';
import type { FinishedSpan } from '../tracing/span.js';
import { toSdkContext, toSpanContext } from './span-context.js';

const KIND_OF = { server: SpanKind.SERVER, client: SpanKind.CLIENT, internal: SpanKind.INTERNAL };
const MAX_MESSAGE_LENGTH = 1024;
const MAX_DRIFT_MS = 50;

/** Hands finished spans to the SDK. It is also the SDK's id generator, since their ids have already been sent on. */
export class SpanWriter implements tracing.IdGenerator {
  #traceId = '';
  #spanId = '';
  #epochOffsetMs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly version: string,
  ) {}

  generateTraceId(): string {
    return this.#traceId;
  }

  generateSpanId(): string {
    return this.#spanId;
  }

  write({ name, kind, context, parent, startedAt, endedAt, attributes, errorMessage, link }: FinishedSpan): void {
    this.#followWallClock();
    this.#traceId = context.traceId;
    this.#spanId = context.spanId;
    const options = {
      kind: KIND_OF[kind],
      startTime: core.millisToHrTime(startedAt + this.#epochOffsetMs),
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
    span.end(core.millisToHrTime(endedAt + this.#epochOffsetMs));
  }

  /** The offset holds still, so that children stay inside their parents, until the wall clock is set. */
  #followWallClock(): void {
    const offsetMs = Date.now() - this.clock.now();
    if (Math.abs(offsetMs - this.#epochOffsetMs) > MAX_DRIFT_MS) this.#epochOffsetMs = offsetMs;
  }
}
