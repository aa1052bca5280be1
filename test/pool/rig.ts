import { Failure } from '../../src/model/failure.js';
import { Pool } from '../../src/pool/pool.js';
import { MAIN_LANE } from '../../src/pool/ports/target.js';

const POLICY = {
  maxConnections: 4,
  maxQueued: 100,
  minIdle: 0,
  keepWarmFor: 0,
  keepWarmForIsSet: true,
  anticipate: 3_600_000,
  idleTimeout: 55_000,
  timeToLive: 600_000,
  maxRequests: Infinity,
  validateAfterInactivity: Infinity,
  order: 'lifo',
  backoff: false,
};

/** A pool on a fake clock, with dials and connections that do only what the test tells them. */
export class Rig {
  now = 0;
  wakeAt = Infinity;
  dials = [];
  connections = [];
  requests = [];
  /** Where set, every dial succeeds after this long. */
  dialMs = undefined;

  constructor(limits = {}, random = () => 0) {
    this.limits = {
      maxConnections: 100,
      maxQueued: 1000,
      maxOrigins: 100,
      maxPartitionsPerCaller: 8,
      reserve: 0,
      ...limits,
    };
    const wakeAt = (time) => {
      this.wakeAt = time;
    };
    this.pool = new Pool({ clock: { now: () => this.now }, random, wakeAt }, this.limits);
  }

  target(name, policy = {}, { streams, warmth = 'on-demand', backgroundChecks = 0, routeKey = name, port = 443 } = {}) {
    const target = {
      name,
      routeKey,
      origin: { port },
      policy: { ...POLICY, ...policy },
      mayShare: streams !== undefined,
      dialsRaw: false,
      warmth,
    };
    target.dial = (lane, _timeoutMs, done) => {
      const dial = { target, lane, startedAt: this.now, pending: true };
      const settle = (result) => {
        dial.pending = false;
        done(result);
        return result;
      };
      const shared = streams > 1 && lane.use === 'any';
      dial.succeed = () => settle(this.#connection(dial, shared, shared ? streams : 1, backgroundChecks));
      dial.fail = (type = 'connection_refused') => settle(new Failure(type, 'scripted'));
      this.dials.push(dial);
      const abort = () => {
        dial.pending = false;
      };
      return { abort, timeoutFailure: () => new Failure('connection_timeout', 'scripted') };
    };
    return target;
  }

  get pendingDials() {
    return this.dials.filter(({ pending }) => pending);
  }

  get open() {
    return this.connections.filter(({ closed }) => !closed);
  }

  acquire(target, overrides = {}) {
    const request = {
      target,
      lane: MAIN_LANE,
      caller: 'a',
      leaseTimeoutMs: 10_000,
      connectTimeoutMs: 10_000,
      ...overrides,
      settled: 0,
    };
    request.onLease = (lease) => {
      request.settled++;
      request.lease = lease;
      request.connection = lease.connection;
      request.grantedClosed = lease.connection.closed;
      lease.connection.leases++;
      lease.connection.served++;
    };
    request.onRefused = (failure) => {
      request.settled++;
      request.failure = failure;
    };
    request.release = (outcome = 'answered') => {
      request.released = true;
      request.connection.leases--;
      if (outcome === 'answered') request.lease.reportResponse(true);
      request.lease.release(outcome);
    };
    this.requests.push(request);
    request.ticket = this.pool.acquire(request);
    return request;
  }

  /** `count` requests that each hold a lease. */
  hold(target, count = 1, overrides = {}) {
    const requests = Array.from({ length: count }, () => this.acquire(target, overrides));
    this.finishDials();
    return requests;
  }

  /** Leaves `count` idle connections, and returns them oldest first. */
  use(target, count = 1, overrides = {}) {
    return this.hold(target, count, overrides).map((request) => {
      request.release();
      return request.connection;
    });
  }

  finishDials() {
    while (this.pendingDials.length > 0) this.pendingDials[0].succeed();
  }

  advance(ms) {
    const until = this.now + ms;
    for (;;) {
      const dial = this.dialMs === undefined ? undefined : this.pendingDials[0];
      const dialAt = dial ? dial.startedAt + this.dialMs : Infinity;
      if (Math.min(dialAt, this.wakeAt) > until) break;
      this.now = Math.max(this.now, Math.min(dialAt, this.wakeAt));
      if (dialAt <= this.now) dial.succeed();
      else this.wakeAt = this.pool.maintain();
    }
    this.now = until;
  }

  status(name) {
    return this.pool.status().pools.find(({ origin }) => origin === name);
  }

  #connection({ target, lane }, shared, capacity, backgroundChecks) {
    const connection = {
      target,
      lane,
      shared,
      capacity,
      backgroundChecks,
      leases: 0,
      served: 0,
      checks: 0,
      openedAt: this.now,
    };
    connection.attach = (link) => {
      connection.link = link;
    };
    connection.validate = (done) => {
      connection.checks++;
      connection.answer = (result) => {
        connection.answer = undefined;
        done(result);
      };
    };
    connection.close = (reason) => {
      if (connection.closed) throw new Error('closed twice');
      Object.assign(connection, { closed: reason, closedAt: this.now });
    };
    this.connections.push(connection);
    return connection;
  }
}
