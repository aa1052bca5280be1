import type { Failure } from '../../model/failure.js';
import type { ProtectionStatus } from '../../model/pool-status.js';

export interface PendingDial {
  /** The dial's `done` is then never called. */
  abort(): void;
  /** Names the present phase, for a waiter that gives up before the dial does. */
  timeoutFailure(afterMs: number): Failure;
}

/** Durations are in milliseconds. */
export interface PoolPolicy {
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly minIdle: number;
  readonly keepWarmFor: number;
  /** The operator wrote `keepWarmFor`, so it is honoured in full. */
  readonly keepWarmForIsSet: boolean;
  /** The longest gap between calls that is dialled ahead of. */
  readonly anticipate: number;
  readonly idleTimeout: number;
  readonly idleTimeoutIsSet: boolean;
  readonly timeToLive: number;
  readonly maxRequests: number;
  readonly validateAfterInactivity: number;
  readonly order: 'lifo' | 'fifo';
  readonly backoff: boolean;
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
  readonly origin: { readonly port: number };
  /** Connections made under another key are of no more use. */
  readonly routeKey: string;
  readonly policy: PoolPolicy;
  /** Whether a dial may yield a shared connection. */
  readonly mayShare: boolean;
  /** Whether a connection that has carried nothing can serve the raw lane. */
  readonly dialsRaw: boolean;
  /** A `forbidden` one is not warmed either, and loses its tunnels and waiters when a reload makes it so. */
  readonly warmth: 'pinned' | 'on-demand' | 'never' | 'forbidden';
  isWarmingPaused?(): boolean;
  protectionStatus?(): ProtectionStatus;
  /** `done` is called later. The dial gets `timeoutMs` or the origin's own timeout, whichever is longer. */
  dial(lane: LaneSpec, timeoutMs: number | undefined, done: (result: C | Failure) => void): PendingDial;
}
