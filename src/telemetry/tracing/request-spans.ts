import type { CallEnd, CallStart, LeaseFacts } from '../../model/events.js';
import type { Failure } from '../../model/failure.js';
import { firstValue } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { ResponseHead } from '../../model/response.js';
import type { KnownMethods } from '../attributes/methods.js';
import { OTHER } from '../attributes/other.js';
import {
  clientErrorType,
  httpServerLabels,
  isOpaqueTunnel,
  rpcServerLabels,
  rpcStatusOf,
  VERSION_OF,
} from '../attributes/outcome.js';
import { clipped, redactedCallTarget, redactedUrl } from '../attributes/redact.js';
import type { Labels } from '../metrics/series.js';
import { childOf, newSpanId, newTraceId, SAMPLED, type TraceContext } from './context.js';
import { DialTraces } from './dial-traces.js';
import type { Tracer } from './span.js';

const MAX_TEXT_LENGTH = 256;
const SCHEME_AND_AUTHORITY = /^[a-z]+:\/\/[^/?]*/i;

interface Timed {
  readonly context: TraceContext;
  readonly startedAt: number;
  readonly endedAt: number;
}

export interface EndedCall extends Timed {
  readonly parent: TraceContext | undefined;
  readonly start: CallStart;
  readonly end: CallEnd;
  readonly callerName: string | undefined;
}

export interface EndedAttempt extends Timed {
  readonly parent: TraceContext;
  readonly request: Request;
  readonly resends: number;
  readonly lease: LeaseFacts | undefined;
  readonly head: ResponseHead | undefined;
  readonly failure: Failure | undefined;
}

const text = (value: string | undefined) => value && clipped(value, MAX_TEXT_LENGTH);

const totalWaitMs = ({ waitedMs, rateLimitedMs = 0 }: LeaseFacts): number => waitedMs + rateLimitedMs;

/** Describes calls and attempts by OpenTelemetry's conventions. */
export class RequestSpans {
  readonly dials: DialTraces;

  constructor(
    private readonly tracer: Tracer,
    private readonly methods: KnownMethods,
  ) {
    this.dials = new DialTraces(tracer);
  }

  /** The context of a SERVER span, with the sampler's verdict. */
  begin(parent: TraceContext | undefined): TraceContext {
    const traceId = parent?.traceId ?? newTraceId();
    const flags = ((parent?.flags ?? 0) & ~SAMPLED) | (this.tracer.samples(traceId, parent) ? SAMPLED : 0);
    return { traceId, spanId: newSpanId(), flags, state: parent?.state };
  }

  // The literals below have no spreads, which are slow at this size.

  callEnded({ start, end, callerName, context, parent, startedAt, endedAt }: EndedCall): void {
    const { request, failure } = end;
    const rpc = start.rpcMethod === undefined ? undefined : rpcServerLabels(start.rpcMethod, rpcStatusOf(end));
    const name = rpc?.['rpc.method'] ?? this.#nameOf(start.method);
    const attributes = Object.assign(rpc ?? this.#httpServerAttributes(start, end), {
      'client.address': start.connection.address,
      'network.peer.address': start.connection.address,
      'network.peer.port': start.connection.port,
      'user_agent.original': text(firstValue(start.fields, 'user-agent')),
      'warmline.caller': text(callerName),
      'warmline.origin': (request?.origin ?? start.tunnelOrigin)?.text,
      'warmline.failure': failure?.type,
      'warmline.delivery': failure && (request?.state.delivery ?? 'not-sent'),
      'warmline.cancelled': end.cancelled || undefined,
    });
    const errorMessage = failure?.detail;
    this.tracer.write({ name, kind: 'server', context, parent, startedAt, endedAt, attributes, errorMessage });
  }

  attemptEnded(attempt: EndedAttempt): void {
    const { request, lease, head, failure, context, parent, startedAt, endedAt } = attempt;
    if (!lease || totalWaitMs(lease) > 0) this.#waited(attempt);
    const attributes = {
      'http.request.method': this.methods.labelOf(request.method),
      'http.request.method_original': this.#unknownMethod(request.method),
      'server.address': request.origin.host,
      'server.port': request.origin.port,
      'url.full': redactedUrl(request),
      'http.request.resend_count': attempt.resends || undefined,
      'http.response.status_code': head?.status,
      'network.protocol.version': head && VERSION_OF[head.connection.protocol],
      'network.peer.address': lease?.dial.peerAddress,
      'network.peer.port': lease?.dial.peerPort,
      'warmline.connection.id': lease?.dial.connectionId,
      'warmline.connection.warm': isOpaqueTunnel(request) ? undefined : lease?.warm,
      'warmline.time_to_first_byte': head && head.connection.firstByteMs / 1000,
      'error.type': clientErrorType(head?.status, failure),
    };
    const name = this.#nameOf(request.method);
    const link = lease && this.dials.linkTo(lease.dial);
    const errorMessage = failure?.detail;
    this.tracer.write({ name, kind: 'client', context, parent, startedAt, endedAt, attributes, errorMessage, link });
  }

  #waited({ request: { origin }, lease, failure, parent, startedAt, endedAt }: EndedAttempt): void {
    const errorType = lease ? undefined : failure?.type;
    this.tracer.write({
      name: 'wait_for_connection',
      kind: 'internal',
      context: childOf(parent),
      parent,
      startedAt,
      endedAt: lease ? Math.min(startedAt + totalWaitMs(lease), endedAt) : endedAt,
      attributes: {
        'server.address': origin.host,
        'server.port': origin.port,
        'warmline.rate_limit.wait': lease?.rateLimitedMs ? lease.rateLimitedMs / 1000 : undefined,
        'error.type': errorType,
      },
      errorMessage: failure?.detail,
    });
  }

  #nameOf(method: string): string {
    return this.methods.labelOf(method) === OTHER ? 'HTTP' : method;
  }

  #unknownMethod(method: string): string | undefined {
    return this.methods.labelOf(method) === method ? undefined : text(method);
  }

  #httpServerAttributes(start: CallStart, end: CallEnd): Labels {
    const [path, query] = redactedCallTarget(start, end.request).replace(SCHEME_AND_AUTHORITY, '').split('?');
    return Object.assign(httpServerLabels(this.methods.labelOf(start.method), start, end), {
      'http.request.method_original': this.#unknownMethod(start.method),
      'url.path': path || '/',
      'url.query': query,
      'server.address': start.tunnelOrigin?.host,
      'server.port': start.tunnelOrigin?.port,
    });
  }
}
