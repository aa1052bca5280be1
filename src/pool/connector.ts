import { Failure } from '../model/failure.js';
import type { CloseReason } from '../model/pool-status.js';
import type { ConnectionEvents, PoolConnection, Validation } from './ports/connection.js';
import type { PendingConnection } from './state/pending-connection.js';
import type { PoolEvents, PoolState } from './state/pool-state.js';
import type { DialCause, PooledConnection } from './state/pooled-connection.js';
import type { Lane } from './state/records.js';

const TTL_JITTER = 0.1;
const ENDED_BY_ORIGIN = new Set<CloseReason>(['origin_closed', 'goaway', 'unexpected_data', 'error']);

/** Dials and validates connections, and passes what happens to them on to the state and the policies. */
export class Connector<C extends PoolConnection> {
  constructor(
    private readonly state: PoolState<C>,
    private readonly events: PoolEvents<C>,
  ) {}

  dial(lane: Lane<C>, cause: DialCause, timeoutMs?: number): PendingConnection<C> {
    return this.state.pending.beginDial(lane, (pending) =>
      lane.origin.target.dial(lane.spec, timeoutMs, (result) =>
        this.events.run(() =>
          result instanceof Failure ? this.#fail(pending, result) : this.#add(pending, cause, result),
        ),
      ),
    );
  }

  /** Dials up to `count` as the limits allow, and tells `done` how many are open once the dials end. */
  fill(lane: Lane<C>, count: number, cause: DialCause, done: (result: number | Failure) => void): void {
    const { state } = this;
    const { origin, connections } = lane;
    const usable = [...connections].filter((pooled) => pooled.isActive).length;
    const room = Math.min(origin.policy.maxConnections - origin.slots, state.limits.maxConnections - state.slots.total);
    for (let missing = Math.min(room, count - usable - lane.dials); missing > 0; missing--) this.dial(lane, cause);
    const dials = usable < count ? [...lane.pending].filter(({ dial }) => dial) : [];
    let unsettled = dials.length + 1;
    let firstFailure: Failure | undefined;
    const settled = (failure?: Failure): void => {
      firstFailure ??= failure;
      if (--unsettled > 0) return;
      done(connections.size === 0 && firstFailure ? firstFailure : connections.size);
    };
    for (const dial of dials) state.pending.whenSettled(dial, settled);
    state.work.defer(settled);
  }

  /** Retires a connection whose time is up, or leaves it open as a trial of the lesson that retires it. */
  expire(pooled: PooledConnection<C>): void {
    const { now, connections } = this.state;
    const { lane, usage, quietSince } = pooled;
    const { origin, timeouts } = lane;
    const reason = pooled.state.kind === 'trial' ? pooled.state.reason : pooled.retireReason(now);
    const isIdle = pooled.leases === 0 && !pooled.validation;
    const isRetiredByLesson = reason === 'learned_timeout' && pooled.isActive && now >= pooled.originsLimit(now);
    const mayStay = isIdle && isRetiredByLesson && origin.slots < origin.policy.maxConnections;
    const maxIdleMs = Math.min(origin.policy.idleTimeout, pooled.expiresAt - quietSince);
    const trialMs = mayStay ? timeouts.takeTrial(usage, maxIdleMs, now) : undefined;
    if (trialMs !== undefined) {
      connections.beginTrial(pooled, quietSince + trialMs);
      return;
    }
    // The age at which it was due counts, since a late timer may have run before the origin's close was read.
    if (isIdle) timeouts.noteAlive(usage, Math.min(now, pooled.retiresAt(now)) - quietSince, now);
    connections.retire(pooled, reason);
  }

  validate(pooled: PooledConnection<C>): PendingConnection<C> {
    if (pooled.validation) return pooled.validation;
    const validation = this.state.pending.beginValidation(pooled);
    const wasIdle = pooled.leases === 0 && !pooled.isSuspect;
    pooled.noteValidationStarted();
    this.state.connections.index(pooled);
    pooled.connection.validate((result) =>
      this.events.run(() => pooled.validation === validation && this.#validated(pooled, validation, result, wasIdle)),
    );
    return validation;
  }

  #validated(
    pooled: PooledConnection<C>,
    validation: PendingConnection<C>,
    result: Validation,
    wasIdle: boolean,
  ): void {
    const { connections, pending, now, host } = this.state;
    const { drops } = pooled.lane.timeouts;
    const idleMs = validation.startedAt - pooled.trafficAt;
    if (result === 'dead') {
      if (wasIdle) drops.noteLoss('timeout', idleMs, now);
      connections.retire(pooled, 'validation_failed');
      if (pooled.usage === 'unused') pooled.lane.dialBackoff.noteFailure(pooled.dialledAt, now, host.random());
      connections.closeSiblings(pooled, pooled.provenAt);
      return;
    }
    if (wasIdle && pooled.isAnswer(result)) drops.noteAnswer(idleMs, now);
    pooled.noteValidated(result, now);
    pending.end(validation);
    connections.index(pooled);
    this.events.offer(pooled);
  }

  #fail(dial: PendingConnection<C>, failure: Failure): void {
    const { waiters, pending, now, host } = this.state;
    for (const waiter of dial.waiters) {
      // One that joined another's dial still has time for one of its own.
      const hasTimeLeft = failure.isTimeout && waiter.ownDial !== dial && waiter.dueAt > now;
      if (!hasTimeLeft) waiters.refuse(waiter, failure);
    }
    dial.lane.dialBackoff.noteFailure(dial.startedAt, now, host.random());
    pending.end(dial, failure);
  }

  #add(dial: PendingConnection<C>, cause: DialCause, connection: C): void {
    const { connections, pending, now, host } = this.state;
    const { lane, startedAt } = dial;
    pending.end(dial);
    const pooled = connections.add(connection, lane, { cause, startedAt, lifeShare: 1 - TTL_JITTER * host.random() });
    const { history } = lane.origin;
    if (lane.spec.use === 'any') history.noteProtocol(connection.shared, connection.capacity);
    if (lane.spec.use !== 'raw' || !history.protocol) history.noteDial(now - startedAt);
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
        state.connections[end](pooled, pooled.state.kind === 'trial' ? pooled.state.reason : reason);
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
    const { lane, usage, served, dialledAt } = pooled;
    const { keepAlive } = lane.origin.history;
    const isAtOnce = now - pooled.idleSince <= lane.hangUpMs;
    lane.timeouts.observe(usage, now - pooled.quietSince, now);
    if (served === 1 && isAtOnce) keepAlive.noteEndedWithFirstResponse();
    else if (served > 0) keepAlive.noteOutlastedResponse();
    if (usage === 'used' || !isAtOnce) lane.dialBackoff.noteSuccess(dialledAt);
    else lane.dialBackoff.noteFailure(dialledAt, now, host.random());
  }
}
