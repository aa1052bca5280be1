import type { PoolConnection } from '../ports/connection.js';
import type { PoolHost, PoolLimits } from '../ports/host.js';
import { Holdings } from './holdings.js';
import { OpenConnections } from './open-connections.js';
import { PendingConnections } from './pending-connections.js';
import type { PooledConnection } from './pooled-connection.js';
import { Slots } from './slots.js';
import { SpareDials } from './spare-dials.js';
import { Waiters } from './waiters.js';
import { Worklist } from './worklist.js';

/** How work that starts outside the pool gets in. */
export interface PoolEvents<C extends PoolConnection> {
  /** Runs `change` as one operation, and then serves whoever it lets through. */
  run(change: () => void): void;
  /** Hands a connection that has just shown life to those who wait. */
  offer(pooled: PooledConnection<C>): void;
}

/** The owners of the pool's counts and lists. Everything else reads the records, and asks an owner for a change. */
export class PoolState<C extends PoolConnection> {
  readonly slots = new Slots();
  readonly holdings = new Holdings();
  readonly spareDials = new SpareDials<C>();
  readonly work: Worklist<C>;
  readonly waiters: Waiters<C>;
  readonly pending: PendingConnections<C>;
  readonly connections: OpenConnections<C>;

  constructor(
    readonly host: PoolHost,
    public limits: PoolLimits,
  ) {
    this.work = new Worklist(host);
    this.waiters = new Waiters(this.work, this.spareDials, this.holdings);
    this.pending = new PendingConnections(this.work, this.slots, this.spareDials, this.waiters);
    this.connections = new OpenConnections(this.work, this.slots, this.holdings, this.pending);
  }

  /** The time of the operation under way. */
  get now(): number {
    return this.work.now;
  }
}
