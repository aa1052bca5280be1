import type { DialPhase, DialReport } from '../../model/events.js';
import type { Failure } from '../../model/failure.js';
import { bracketed } from '../../model/origin.js';
import type { Labels } from '../metrics/series.js';
import { childOf, newSpanId, newTraceId, SAMPLED, type TraceContext } from './context.js';
import type { Tracer } from './span.js';

function describe({ kind, peer }: DialPhase, dial: DialReport): [name: string, attributes: Labels] {
  switch (kind) {
    case 'dns':
      return [`DNS lookup ${peer}`, { 'dns.question.name': peer }];
    case 'tcp':
      return [`socket connect ${peer}`, { 'network.transport': 'tcp', ...peerAttributes(dial) }];
    case 'proxy':
      return [`proxy connect ${peer}`, { 'warmline.proxy': peer }];
    case 'tls': {
      // An earlier handshake is with a proxy, and the report does not describe it.
      const tls = dial.phases.at(-1)?.peer === peer ? dial.tls : undefined;
      const version = tls?.version.replace('TLSv', '');
      return [
        `TLS client handshake ${peer}`,
        { 'tls.protocol.name': 'tls', 'tls.protocol.version': version, 'tls.resumed': tls?.resumed },
      ];
    }
  }
}

const peerAttributes = ({ peerAddress, peerPort }: DialReport): Labels =>
  peerAddress === '' ? {} : { 'network.peer.address': peerAddress, 'network.peer.port': peerPort };

/** Makes each dial a trace of its own. */
export class DialTraces {
  readonly #written = new WeakMap<DialReport, TraceContext>();

  constructor(private readonly tracer: Tracer) {}

  /** The dial's root span, if it is sampled. */
  dialled(dial: DialReport, failure: Failure | undefined): TraceContext | undefined {
    const traceId = newTraceId();
    return this.tracer.samples(traceId, undefined) ? this.#write(dial, traceId, failure) : undefined;
  }

  /** A dial that the sampler passed over is written when a sampled request first uses it, so that no link dangles. */
  linkTo(dial: DialReport): TraceContext {
    return this.#written.get(dial) ?? this.#write(dial, newTraceId(), undefined);
  }

  #write(dial: DialReport, traceId: string, failure: Failure | undefined): TraceContext {
    const root = { traceId, spanId: newSpanId(), flags: SAMPLED, state: undefined };
    const { origin } = dial;
    this.#written.set(dial, root);
    this.tracer.write({
      name: `HTTP connection_setup ${bracketed(origin.host)}:${origin.port}`,
      kind: 'internal',
      context: root,
      parent: undefined,
      startedAt: dial.startedAt,
      endedAt: dial.endedAt,
      attributes: {
        'server.address': origin.host,
        'server.port': origin.port,
        'url.scheme': origin.scheme,
        ...peerAttributes(dial),
        'warmline.connection.id': dial.connectionId,
        'error.type': failure?.type,
      },
      errorMessage: failure?.detail,
    });
    for (const phase of dial.phases) {
      const [name, attributes] = describe(phase, dial);
      const ownFailure = phase === dial.phases.at(-1) ? failure : undefined;
      this.tracer.write({
        name,
        kind: 'internal',
        context: childOf(root),
        parent: root,
        startedAt: phase.startedAt,
        endedAt: phase.endedAt,
        attributes: { ...attributes, 'error.type': ownFailure?.type },
        errorMessage: ownFailure?.detail,
      });
    }
    return root;
  }
}
