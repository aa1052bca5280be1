import type { CloseReason } from '../../model/pool-status.js';

/**
 * `exercised` means that a request was made, which restarts the origin's idle timer. `unknown` means that the connection
 * could not be asked, so it stays in use and teaches nothing.
 */
export type Validation = 'alive' | 'exercised' | 'unknown' | 'dead';

export interface PoolConnection {
  /** Whether leases may overlap. */
  readonly shared: boolean;
  readonly capacity: number;
  /** How often it may be validated in the background between two requests. */
  readonly backgroundChecks: number;
  attach(events: ConnectionEvents): void;
  /** Answers later, within a bounded time, unless the connection closes first. */
  validate(done: (result: Validation) => void): void;
  /** Called once. It must not call back into the pool before it returns. */
  close(reason: CloseReason): void;
}

/** How a connection tells the pool what happened to it. */
export interface ConnectionEvents {
  close(reason: CloseReason): void;
  /** Gives out no more leases, and closes once the present ones end. */
  retire(reason: CloseReason): void;
  announceIdleTimeout(ms: number): void;
  capacityChanged(): void;
}
