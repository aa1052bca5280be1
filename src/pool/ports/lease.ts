import type { Failure } from '../../model/failure.js';
import type { LaneSpec, Target } from './target.js';

export interface LeaseRequest<C> {
  readonly target: Target<C>;
  readonly lane: LaneSpec;
  readonly caller: string;
  readonly leaseTimeoutMs: number;
  readonly connectTimeoutMs: number;
  /** Wants a connection opened from now on. */
  readonly fresh: boolean;
  /** Can be sent again, so it may go out beside a shared connection's validation rather than after it. */
  readonly repeatable: boolean;
  onLease(lease: Lease<C>): void;
  onRefused(failure: Failure): void;
}

/** `silent` is a timeout, after which a shared connection is validated. */
export type LeaseOutcome = 'answered' | 'unanswered' | 'silent';

export interface Lease<C> {
  readonly connection: C;
  /** The request waited for no dial. */
  readonly warm: boolean;
  readonly waitedMs: number;
  readonly savedMs: number;
  readonly caller: string;
  release(outcome: LeaseOutcome): void;
  /** Releases a connection whose state is unknown, so that it is never used again. */
  discard(): void;
  /** The final response has begun. `keepsAlive` says that it does not end the connection. */
  reportResponse(keepsAlive: boolean): void;
  /** The request met a close, or silence, on a connection that may have been dead already. */
  reportStale(sawClose: boolean): void;
  reportLoad(overloaded: boolean): void;
  /** The connection will not come back. */
  handOver(kind: 'tunnel' | 'upgrade'): void;
}

export interface PendingLease {
  /** It waits for a dial, and not for a slot. */
  readonly isDialling: boolean;
  cancel(): void;
}
