import { ListNode } from '../../runtime/linked-list.js';
import { Scheduled } from '../../runtime/schedule.js';
import type { PoolConnection } from '../ports/connection.js';
import type { LeaseRequest } from '../ports/lease.js';
import type { PendingConnection } from './pending-connection.js';
import type { PooledConnection } from './pooled-connection.js';
import type { Lane } from './records.js';

export type WaiterState<C extends PoolConnection> =
  | { readonly kind: 'unplaced' | 'queued' | 'settled' | 'cancelled' }
  | { readonly kind: 'assigned'; readonly to: PendingConnection<C> };

export const UNPLACED = { kind: 'unplaced' } as const;
export const QUEUED = { kind: 'queued' } as const;
export const SETTLED = { kind: 'settled' } as const;
export const CANCELLED = { kind: 'cancelled' } as const;

/**
 * A request for a lease. Waiters moves it between these states:
 *
 * 1. `unplaced`: admission has yet to decide. This lasts only within one operation.
 * 2. `queued`: a limit holds it back, until its lease timeout.
 * 3. `assigned`: it waits for a dial or a validation, and is `unplaced` again when that ends.
 * 4. `settled`: it has a lease or a refusal, which may not have been delivered yet.
 * 5. `cancelled`: its caller has gone, and is told nothing more.
 */
export class Waiter<C extends PoolConnection> extends Scheduled {
  readonly caller: string;

  // Owned by Waiters.
  state: WaiterState<C> = UNPLACED;
  readonly inAssigned = new ListNode<Waiter<C>>(this);

  // Owned by Admission.
  /** Set when it first waits for a dial. */
  connectDeadline: number | undefined;
  /** The last dial that it started itself. */
  ownDial: PendingConnection<C> | undefined;

  constructor(
    readonly request: LeaseRequest<C>,
    readonly lane: Lane<C>,
    readonly arrivedAt: number,
    /** The serial number of the newest connection when it arrived. */
    readonly serial: number,
  ) {
    super();
    this.caller = request.caller;
  }

  accepts(pooled: PooledConnection<C>): boolean {
    return !this.request.fresh || pooled.serial > this.serial;
  }
}
