import type { Failure } from '../../model/failure.js';
import type { PoolConnection } from '../ports/connection.js';
import type { PendingDial } from '../ports/target.js';
import { PendingConnection } from './pending-connection.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Lane } from './records.js';
import type { Slots } from './slots.js';
import type { SpareDials } from './spare-dials.js';
import type { Waiters } from './waiters.js';
import type { Worklist } from './worklist.js';

/** Owns the dials and validations that are under way. It decides nothing. */
export class PendingConnections<C extends PoolConnection> {
  constructor(
    private readonly work: Worklist<C>,
    private readonly slots: Slots,
    private readonly spareDials: SpareDials<C>,
    private readonly waiters: Waiters<C>,
  ) {}

  beginDial(lane: Lane<C>, start: (pending: PendingConnection<C>) => PendingDial): PendingConnection<C> {
    const pending = new PendingConnection(lane, this.work.now);
    lane.pending.add(pending);
    lane.dials++;
    this.slots.take(lane.origin);
    this.spareDials.index(pending);
    pending.dial = start(pending);
    return pending;
  }

  beginValidation(pooled: PooledConnection<C>): PendingConnection<C> {
    const pending = new PendingConnection(pooled.lane, this.work.now, pooled);
    pooled.validation = pending;
    pooled.lane.pending.add(pending);
    return pending;
  }

  whenSettled(pending: PendingConnection<C>, tell: (failure?: Failure) => void): void {
    pending.onSettled.push(tell);
  }

  /** Ends a dial or a validation, and frees its waiters. */
  end(pending: PendingConnection<C>, failure?: Failure): void {
    const { lane, validating, onSettled } = pending;
    if (!lane.pending.delete(pending)) return;
    this.waiters.displace(pending);
    if (validating) validating.validation = undefined;
    else {
      lane.dials--;
      this.slots.releaseFromOrigin(lane.origin);
      this.slots.releaseFromTotal();
      this.spareDials.index(pending);
    }
    this.work.markForService(lane.origin);
    this.work.noteActivity(lane);
    for (const tell of onSettled) this.work.defer(() => tell(failure));
  }

  abortDial(pending: PendingConnection<C>): void {
    pending.dial?.abort();
    this.end(pending);
  }
}
