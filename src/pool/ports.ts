import type { Clock } from '../model/clock.js';
import type { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';

/** `exercised` means that a request was made, which restarts the origin's idle timer. */
export type Validation = 'alive' | 'exercised' | 'dead';

export interface PoolConnection {
  /** Whether leases may overlap. */
  readonly shared: boolean;
  readonly capacity: number;
  /** How often it may be validated in the background between two requests. */
  readonly backgroundChecks: number;
  join(link: ConnectionLink): void;
  /** Answers later, within a bounded time, unless the connection closes first. */
  validate(done: (result: Validation) => void): void;
  /** Called once. It must not call back into the pool before it returns. */
  close(reason: CloseReason): void;
}

/** How a connection tells the pool what happened to it. */
export interface ConnectionLink {
  close(reason: CloseReason): void;
  /** Gives out no more leases, and closes once the present ones end. */
  retire(reason: CloseReason): void;
  announceIdleTimeout(ms: number): void;
  capacityChanged(): void;
}

export interface PendingDial {
  abort(): void;
  timeoutFailure(afterMs: number): Failure;
}

/** Durations are in milliseconds. */
export interface PoolPolicy {
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly minIdle: number;
  readonly keepWarmFor: number;
  readonly idleTimeout: number;
  readonly timeToLive: number;
  readonly maxRequests: number;
  readonly validateAfterInactivity: number;
  readonly order: 'lifo' | 'fifo';
  readonly backoff: boolean;
}

export interface PoolLimits {
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly maxOrigins: number;
  readonly maxPartitionsPerCaller: number;
}

/** A lane is the connections of an origin that can stand in for each other. */
export interface LaneSpec {
  readonly key: string;
  /** An `exclusive` lane never shares a connection; a `raw` one gives each away for good. */
  readonly use: 'any' | 'exclusive' | 'raw';
  readonly warmed: boolean;
  /** The caller whose partitions it counts among. */
  readonly owner?: string;
}

export const MAIN_LANE: LaneSpec = { key: '', use: 'any', warmed: true };
export const TUNNEL_LANE: LaneSpec = { key: 'tunnel', use: 'raw', warmed: true };

/** An origin, as the pool sees it. */
export interface Target<C> {
  readonly name: string;
  /** Connections made under another key are of no more use. */
  readonly routeKey: string;
  readonly policy: PoolPolicy;
  /** Whether a dial may yield a shared connection. */
  readonly mayShare: boolean;
  /** Whether a connection that has carried nothing can serve the raw lane. */
  readonly dialsRaw: boolean;
  /** A `forbidden` one is not warmed either, and loses its tunnels and waiters when a reload makes it so. */
  readonly warmth: 'pinned' | 'on-demand' | 'never' | 'forbidden';
  /** `done` is called later. With no `timeoutMs` the origin's own applies. */
  dial(lane: LaneSpec, timeoutMs: number | undefined, done: (result: C | Failure) => void): PendingDial;
}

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
  release(outcome: LeaseOutcome): void;
  /** The connection was already dead, so those idle for as long probably are. */
  reportStale(sawClose: boolean): void;
  reportLoad(overloaded: boolean): void;
  /** The connection will not come back. */
  handOver(kind: 'tunnel' | 'upgrade'): void;
}

export interface Ticket {
  cancel(): void;
}

export interface PoolHost {
  readonly clock: Clock;
  /** In [0, 1). */
  random(): number;
  /** Asks for a call to `upkeep` at this time, in place of any asked for before. */
  wakeAt(time: number): void;
}
