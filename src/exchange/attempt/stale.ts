import type { WireHead } from '../../codec/message.js';
import type { Delivery, Failure } from '../../model/failure.js';
import type { Lease } from '../../pool/ports/lease.js';
import type { Connection } from '../../transport/wire/connection.js';
import type { AttemptPlan } from './plan.js';

// How to tell that an attempt met a connection which its origin was already closing.

/** An idle-close 408 was on its way before the request left, so it arrives sooner than this. */
const CROSSING_408_MS = 1000;

const wasPooled = (lease: Lease<Connection>, plan: AttemptPlan): boolean => lease.warm && !plan.fresh;

/** Whether this head is the origin's notice of an idle close, and no answer to the request. */
export const isIdleClose = (wire: WireHead, firstByteMs: number, lease: Lease<Connection>, plan: AttemptPlan) =>
  wire.status === 408 && wire.closing && wasPooled(lease, plan) && firstByteMs < CROSSING_408_MS;

/** Whether the connection ended after the request had left, and before any answer. */
export const wasLost = (failure: Failure, delivery: Delivery): boolean =>
  failure.type === 'connection_terminated' && delivery === 'maybe-sent';

export function isStale(failure: Failure, delivery: Delivery, lease: Lease<Connection>, plan: AttemptPlan): boolean {
  if (wasLost(failure, delivery)) return wasPooled(lease, plan);
  const { shared, isLeaving } = lease.connection;
  return delivery === 'not-sent' && isLeaving && (shared || wasPooled(lease, plan));
}
