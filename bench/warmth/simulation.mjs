// The real pool on a fake clock, in front of an origin that is 40 ms away and announces no timeout.
const ROUND_TRIP_MS = 40;
export const RESPONSE_MS = ROUND_TRIP_MS + 20;
const MAIN_LANE = { key: '', use: 'any', warmed: true };

/** Mulberry32. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), 1 | state);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), 61 | bits);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
}

class FakeTime {
  now = 0;
  /** The latest comes first. */
  #events = [];

  at(time, run) {
    const event = { time, run };
    this.#events.splice(this.#events.findLastIndex((other) => other.time > time) + 1, 0, event);
    return () => Object.assign(event, { run: undefined });
  }

  after(ms, run) {
    return this.at(this.now + ms, run);
  }

  runUntil(time) {
    while (this.#events.at(-1)?.time <= time) {
      const event = this.#events.pop();
      this.now = Math.max(this.now, event.time);
      event.run?.();
    }
    this.now = time;
  }
}

class Connection {
  shared = false;
  capacity = 1;
  backgroundChecks = 0;
  isOpenAtOrigin = true;
  #isClosed = false;
  #cancelTimer;

  constructor(time, timeoutMs) {
    Object.assign(this, { time, timeoutMs });
    this.#becomeIdle();
  }

  attach(events) {
    this.events = events;
  }

  validate(done) {
    this.time.after(0, () => done('alive'));
  }

  close() {
    this.#isClosed = true;
    this.#cancelTimer();
  }

  hangUp() {
    this.isOpenAtOrigin = false;
    this.time.after(ROUND_TRIP_MS / 2, () => this.#isClosed || this.events.close('origin_closed'));
  }

  /** The origin's close may cross the request. */
  send(done) {
    this.time.after(ROUND_TRIP_MS / 2, () => {
      const isAnswered = this.isOpenAtOrigin;
      this.#cancelTimer();
      this.time.after(isAnswered ? RESPONSE_MS - ROUND_TRIP_MS / 2 : 0, () => {
        if (isAnswered) this.#becomeIdle();
        else this.events.close('origin_closed');
        done(isAnswered);
      });
    });
  }

  #becomeIdle() {
    this.#cancelTimer = this.time.after(this.timeoutMs - ROUND_TRIP_MS / 2, () => this.hangUp());
  }
}

/**
 * Plays `calls`, which are times in order. `timeoutMs()` gives each connection's idle timeout, and the origin closes
 * every connection at each of `restarts`. Calls and dials are counted after `countFrom`, until `until`.
 */
export function simulate(
  Pool,
  { defaults, limits },
  { calls, timeoutMs, restarts = [], countFrom = -1, until },
  random,
) {
  const time = new FakeTime();
  const result = { calls: 0, warm: 0, dials: 0, learned: false };
  const connections = [];
  let cancelTimer;
  const wakeAt = (at) => {
    cancelTimer?.();
    cancelTimer = time.at(at, () => pool.maintain());
  };
  const pool = new Pool({ clock: { now: () => time.now }, random, wakeAt }, limits);
  const target = { name: 'origin', origin: { port: 443 }, routeKey: '', policy: defaults.pool, warmth: 'on-demand' };
  target.dial = (_lane, _timeoutMs, done) => {
    if (time.now > countFrom) result.dials++;
    const abort = time.after(2 * ROUND_TRIP_MS + 10 * random(), () => {
      connections.push(new Connection(time, timeoutMs()));
      done(connections.at(-1));
    });
    return { abort };
  };
  const call = (isCounted, fresh) => {
    const onLease = (lease) =>
      lease.connection.send((isAnswered) => {
        if (isAnswered) lease.reportResponse(true);
        else lease.reportStale(true);
        lease.release(isAnswered ? 'answered' : 'unanswered');
        if (!isAnswered) call(isCounted, true);
        else if (isCounted && lease.warm && !fresh) result.warm++;
      });
    const timeouts = { leaseTimeoutMs: defaults.timeouts.lease, connectTimeoutMs: defaults.timeouts.connect };
    pool.acquire({ target, lane: MAIN_LANE, caller: 'caller', ...timeouts, fresh, onLease });
  };
  for (const at of restarts) {
    time.at(at, () => {
      for (const connection of connections.splice(0)) connection.hangUp();
    });
  }
  for (const at of calls) {
    time.runUntil(at);
    if (restarts.length > 0) {
      const [status] = pool.status().pools;
      result.learned ||= [status?.idleTimeout, status?.unusedIdleTimeout].some((each) => each?.source === 'learned');
    }
    if (at > countFrom) result.calls++;
    call(at > countFrom, false);
  }
  time.runUntil(until ?? time.now + 1000);
  return result;
}

/**
 * The dials of a policy that knew every call's time and every connection's timeout, and so met each call warm. It
 * obeys `idleTimeout` and `timeToLive`, and dials only where no connection is left.
 */
export function dialsWithForesight({ defaults: { pool } }, { calls, timeoutMs, restarts = [], countFrom = -1 }) {
  let dials = 0;
  let open = [];
  for (const at of calls) {
    const restartedAt = restarts.findLast((each) => each <= at) ?? -Infinity;
    open = open.filter(
      (each) => at < Math.min(each.freeAt + each.idleMs, each.expiresAt) && each.openedAt > restartedAt,
    );
    let connection = open.findLast(({ freeAt }) => freeAt <= at);
    if (!connection) {
      connection = { openedAt: at, expiresAt: at + pool.timeToLive, idleMs: Math.min(timeoutMs(), pool.idleTimeout) };
      open.push(connection);
      if (at > countFrom) dials++;
    }
    connection.freeAt = at + RESPONSE_MS;
  }
  return dials;
}
