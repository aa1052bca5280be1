import type { Duration } from '@bufbuild/protobuf/wkt';
import type { FetchResponse } from '../../gen/warmline/v1/gateway_pb.js';
import type { Fields } from '../../model/fields.js';
import type { ResponseHead } from '../../model/response.js';
import { asText, toHeaders } from './wire-fields.js';

function duration(ms: number): Duration {
  return {
    $typeName: 'google.protobuf.Duration',
    seconds: BigInt(Math.floor(ms / 1000)),
    nanos: Math.floor((ms % 1000) * 1e6),
  };
}

export function fetchResponse(
  head: ResponseHead,
  redirects: readonly string[],
  body: Uint8Array,
  trailers: Fields,
): FetchResponse {
  const { connection } = head;
  return {
    $typeName: 'warmline.v1.FetchResponse',
    status: head.status,
    reason: asText(head.reason),
    headers: toHeaders(head.fields),
    body,
    trailers: toHeaders(trailers),
    url: head.origin.text + asText(head.target),
    redirects: redirects.map(asText),
    connection: {
      $typeName: 'warmline.v1.ConnectionReport',
      id: BigInt(connection.id),
      warm: connection.warm,
      attempts: connection.attempts,
      protocol: connection.protocol,
      remoteAddress: connection.remoteAddress,
      queued: duration(connection.queuedMs),
      dns: duration(connection.dnsMs),
      connect: duration(connection.connectMs),
      tls: duration(connection.tlsMs),
      firstByte: duration(connection.firstByteMs),
    },
  };
}
