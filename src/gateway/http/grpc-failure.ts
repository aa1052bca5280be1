import type { Delivery, Failure } from '../../model/failure.js';
import { type Fields, firstValue, toFieldBytes } from '../../model/fields.js';
import { statusOf, verdictOf } from '../grpc/status.js';

const GRPC_TYPE = /^application\/grpc($|[+;])/i;

export const isGrpc = (fields: Fields): boolean => GRPC_TYPE.test(firstValue(fields, 'content-type') ?? '');

const percentEncoded = (text: string): string =>
  toFieldBytes(text).replace(/[^ -$&-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);

/** The status and verdict that the gRPC gateway would give, as trailers. */
export function grpcFailureFields(failure: Failure, delivery: Delivery): string[] {
  return [
    ...['grpc-status', String(statusOf(failure, delivery)), 'grpc-message', percentEncoded(failure.detail)],
    ...Object.entries(verdictOf(failure, delivery)).flat(),
  ];
}
