import { STATUS_CODES } from 'node:http';
import { type Delivery, Failure, UNAUTHENTICATED } from '../../model/failure.js';
import { NO_FIELDS } from '../../model/fields.js';
import type { ResponseHead } from '../../model/response.js';
import { problemOf } from '../problem.js';
import type { Downstream } from './downstream.js';
import { grpcFailureFields, isGrpc } from './grpc-failure.js';

/** Outside a tunnel nothing speaks gRPC to its origin, so the type alone changes nothing there. */
const expectsGrpcStatus = ({ tunnel, received }: Downstream): boolean =>
  tunnel !== undefined && isGrpc(received.rawHeaders);

export const unsendableStatus = ({ origin, status }: ResponseHead): Failure =>
  new Failure(
    'http_protocol_error',
    `${origin.text} answered with status ${status}, which the daemon can pass on only in HTTP/1.1.`,
  );

/** Answers in the origin's place, and returns the status. Only a caller that knows of the proxy understands a 407. */
export function writeFailure(downstream: Downstream, failure: Failure, delivery: Delivery): number {
  const { tunnel, received } = downstream;
  // The token came with the CONNECT, so only a new tunnel can bring a fresh one.
  if (tunnel && failure.status === UNAUTHENTICATED) downstream.closeAfter('token');
  if (expectsGrpcStatus(downstream)) {
    downstream.setHead(200, 'OK', ['content-type', 'application/grpc', ...grpcFailureFields(failure, delivery)]);
    downstream.end(NO_FIELDS);
    return 200;
  }
  const { status, fields, body } = problemOf(failure, delivery, !tunnel && !received.url?.startsWith('/'));
  downstream.setHead(status, STATUS_CODES[status] ?? '', fields);
  downstream.end(NO_FIELDS, body);
  return status;
}

/** Ends a response whose head has gone. `missingBytes` is undefined where no length was announced. */
export function breakOff(
  downstream: Downstream,
  failure: Failure,
  delivery: Delivery,
  missingBytes: number | undefined,
): void {
  const canSayWhy =
    downstream.trailerFraming === 'always' && missingBytes === undefined && expectsGrpcStatus(downstream);
  if (canSayWhy) downstream.end(grpcFailureFields(failure, delivery));
  else downstream.cut(missingBytes);
}
