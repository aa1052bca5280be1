import type { WireHead } from '../../codec/message.js';
import type { DialPhase } from '../../model/events.js';
import type { Request } from '../../model/request.js';
import type { ResponseHead } from '../../model/response.js';
import type { Lease } from '../../pool/ports/lease.js';
import type { Connection } from '../../transport/wire/connection.js';

/** Shares out a cold request's wait: the dial's phases from the last back, and what is left was the queue. */
function splitWait({ connection, warm, waitedMs }: Lease<Connection>): Record<DialPhase['kind'] | 'queue', number> {
  const wait = { queue: waitedMs, dns: 0, tcp: 0, proxy: 0, tls: 0 };
  if (warm) return wait;
  for (const { kind, startedAt, endedAt } of connection.dial.phases.toReversed()) {
    const ms = Math.min(wait.queue, endedAt - startedAt);
    wait[kind] += ms;
    wait.queue -= ms;
  }
  return wait;
}

export function responseHead(
  wire: WireHead,
  request: Request,
  lease: Lease<Connection>,
  attempts: number,
  firstByteMs: number,
): ResponseHead {
  const wait = splitWait(lease);
  return {
    status: wire.status,
    reason: wire.reason,
    fields: wire.fields,
    endsAtClose: wire.endsAtClose,
    origin: request.origin,
    target: request.target,
    connection: {
      id: lease.connection.dial.connectionId,
      warm: lease.warm,
      attempts,
      protocol: wire.protocol,
      remoteAddress: lease.connection.remoteAddress,
      queuedMs: wait.queue,
      dnsMs: wait.dns,
      connectMs: wait.tcp + wait.proxy,
      tlsMs: wait.tls,
      firstByteMs,
    },
  };
}
