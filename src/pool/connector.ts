import { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';
import type { ConnectionEvents, PoolConnection, Validation } from './ports/connection.js';
import type { PendingConnection } from './state/pending-connection.js';
import type { PoolEvents, PoolState } from './state/pool-state.js';
import type { PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';

const TTL_JITTER = 0.1;
const ENDED_BY_ORIGIN = new Set<CloseReason>(['origin_closed', 'goaway', 'unexpected_data', 'error']);

/** Dials and validates connections, and passes what happens to them on to the state and the policies. */
export class Connector<C extends PoolConnection> {
  constructor(
    private readonly state: PoolState<C>,
    private readonly events: PoolEvents<C>,
  ) {}

  dial(lane: Lane<C>, timeoutMs?: number): PendingConnection<C> {
    return this.state.pending.beginDial(lane, (pending) =>
      lane.origin.target.dial(lane.spec, timeoutMs, (result) =>
        this.events.run(() => (result instanceof Failure ? this.#fail(pending, result) : this.#add(pending, result))),
      ),
    );
  }

  /** Dials up to `count` as the limits allow, and tells `done` how many are open once the dials end. */
  fill(lane: Lane<C>, count: number, done: (result: number | Failure) => void): void {
    const { state } = this;
    const { origin, connections } = lane;
    const usable = [...connections].filter((pooled) => pooled.isActive).length;
    const room = Math.min(origin.policy.maxConnections - origin.slots, state.limits.maxConnections - state.slots.total);
    for (let missing = Math.min(room, count - usable - lane.dials); missing > 0; missing--) this.dial(lane);
    const dials = usable < count ? [...lane.pending].filter(({ dial }) => dial) : [];
    let unsettled = dials.length + 1;
    let firstFailure: Failure | undefined;
    const settled = (failure?: Failure): void => {
      firstFailure ??= failure;
      if (--unsettled > 0) return;
      this.events.run(() => {
        if (connections.size > 0) lane.warming.noteDemand(Math.min(count, connections.size), state.now);
        state.work.maintainBy(lane);
      });
      done(connections.size === 0 && firstFailure ? firstFailure : connections.size);
    };
    for (const dial of dials) state.pending.whenSettled(dial, settled);
    state.work.defer(settled);
  }

  validate(pooled: PooledConnection<C>): PendingConnection<C> {
    if (pooled.validation) return pooled.validation;
    const validation = this.state.pending.beginValidation(pooled);
    pooled.noteValidationStarted();
    this.state.connections.index(pooled);
    pooled.connection.validate((result) =>
      this.events.run(() => pooled.validation === validation && this.#validated(pooled, validation, result)),
    );
    return validation;
  }

  #validated(pooled: PooledConnection<C>, validation: PendingConnection<C>, result: Validation): void {
    const { connections, pending, now, host } = this.state;
    if (result === 'dead') {
      connections.retire(pooled, 'validation_failed');
      if (pooled.usage === 'unused') pooled.lane.dialBackoff.noteFailure(pooled.dialledAt, now, host.random());
      connections.closeSiblings(pooled, pooled.provenAt);
      return;
    }
    pooled.noteValidated(result, now);
    pending.end(validation);
    connections.index(pooled);
    this.events.offer(pooled);
  }

  #fail(dial: PendingConnection<C>, failure: Failure): void {
    const { waiters, pending, now, host } = this.state;
    for (const waiter of dial.waiters) {
      // One that joined late still has time for a dial of its own.
      const hasTimeLeft = failure.isTimeout && waiter.dueAt !== Infinity && waiter.dueAt > now;
      if (!hasTimeLeft) waiters.refuse(waiter, failure);
    }
    dial.lane.dialBackoff.noteFailure(dial.startedAt, now, host.random());
    pending.end(dial, failure);
  }

  #add(dial: PendingConnection<C>, connection: C): void {
    const { connections, pending, now, host } = this.state;
    const { lane, startedAt } = dial;
    pending.end(dial);
    const pooled = connections.add(connection, lane, startedAt, 1 - TTL_JITTER * host.random());
    lane.dialBackoff.noteDialTime(now - startedAt);
    connection.attach(this.#eventsFor(pooled));
    connections.index(pooled);
    this.events.offer(pooled);
  }

  #eventsFor(pooled: PooledConnection<C>): ConnectionEvents {
    const { state, events } = this;
    const { lane } = pooled;
    const ending = (end: 'close' | 'retire') => (reason: CloseReason) =>
      events.run(() => {
        if (pooled.isClosed) return;
        if (pooled.leases === 0 && ENDED_BY_ORIGIN.has(reason)) this.#learnFromClose(pooled);
        state.connections[end](pooled, reason);
      });
    return {
      close: ending('close'),
      retire: ending('retire'),
      announceIdleTimeout: (ms) =>
        events.run(() => lane.timeouts.announce(ms, state.now) && state.work.maintainBy(lane)),
      capacityChanged: () =>
        events.run(() => {
          state.connections.index(pooled);
          events.offer(pooled);
        }),
    };
  }

  #learnFromClose(pooled: PooledConnection<C>): void {
    const { now, host } = this.state;
    const { dialBackoff, timeouts } = pooled.lane;
    timeouts.observe(pooled.usage, now - pooled.quietSince, now);
    if (pooled.usage === 'used' || now - pooled.openedAt > dialBackoff.hangUpMs)
      dialBackoff.noteSuccess(pooled.dialledAt);
    else dialBackoff.noteFailure(pooled.dialledAt, now, host.random());
  }
}
