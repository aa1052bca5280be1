import type { Clock } from '../../runtime/clock.js';

export interface PoolLimits {
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly maxOrigins: number;
  readonly maxPartitionsPerCaller: number;
  /** The share of each limit on connections that is kept for callers that hold few. */
  readonly reserve: number;
}

export interface PoolHost {
  readonly clock: Clock;
  /** In [0, 1). */
  random(): number;
  /** Asks for a call to `maintain` at this time, in place of any asked for before. */
  wakeAt(time: number): void;
}
