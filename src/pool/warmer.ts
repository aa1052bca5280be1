import { RateWindow } from '../runtime/rate-window.js';
import type { Connector } from './connector.js';
import type { PoolConnection } from './ports/connection.js';
import type { PoolState } from './state/pool-state.js';
import type { Lane } from './state/records.js';
import { UnaskedDialLimit } from './warming/unasked-dial-limit.js';
import type { Floor, Wanted } from './warming/warming-policy.js';

const MAX_DIALS_AT_ONCE = 64;
const MAX_DIALS_PER_SECOND = 500;
const NO_ROOM_RETRY_MS = 1000;
const CROWDED_RETRY_MS = 50;
const UNUSED_AFTER_MS = 10_000;

type Kind = 'asked' | 'unasked';

/** What a lane has, or is dialling, that will last. */
interface Counts {
  open: number;
  ready: number;
}

const lacks = (counts: Counts, { open, ready }: Wanted): boolean => counts.open < open || counts.ready < ready;

/**
 * Dials what a lane's floor lacks, and replaces its connections before they retire.
 *
 * 1. A waiting request outranks these dials, and an open breaker stops them.
 * 2. At the total limit, a dial that was asked for closes an idle connection that was not. One that only stands in
 *    for a leased connection takes none that was lately in use, or busy origins would take each other's spares nonstop.
 * 3. An unasked dial is paid for twice: from what the origin earned, and from the daemon's own limit.
 */
export class Warmer<C extends PoolConnection> {
  readonly #underWay: Record<Kind, number> = { asked: 0, unasked: 0 };
  readonly #rate = new RateWindow();
  readonly #unaskedLimit = new UnaskedDialLimit();

  constructor(
    private readonly state: PoolState<C>,
    private readonly connector: Connector<C>,
  ) {}

  /** Returns when it next has work. */
  warm(lane: Lane<C>, firstFloor: Floor): number {
    const { now } = this.state;
    const counts = { open: lane.dials, ready: lane.dials - lane.assigned.size };
    let next = Infinity;
    for (const pooled of lane.connections) {
      const replaceAt = pooled.replaceAt(now);
      if (pooled.isHandedOver) counts.open++;
      if (!pooled.isActive || replaceAt <= now) continue;
      next = Math.min(next, replaceAt);
      counts.open++;
      if (pooled.room > 0) counts.ready++;
    }
    counts.ready = Math.max(0, counts.ready);
    for (let floor = firstFloor; lacks(counts, floor); counts.open++, counts.ready++) {
      const kind = lacks(counts, floor.asked) ? 'asked' : 'unasked';
      if (!this.#hasRoom(kind, counts.open >= Math.max(floor.asked.open, floor.asked.ready)))
        return Math.min(next, now + NO_ROOM_RETRY_MS);
      const allowedAt = this.#mayDialAt(lane, kind, Math.max(floor.open, floor.ready + lane.leased));
      if (allowedAt > now) return Math.min(next, allowedAt);
      this.#dial(lane, kind);
      // That may have been the last dial that the origin had earned.
      if (kind === 'unasked') floor = lane.floor(now);
    }
    return next;
  }

  #dial(lane: Lane<C>, kind: Kind): void {
    const { now, pending, connections, slots, limits } = this.state;
    const evicted = slots.total >= limits.maxConnections && connections.longestIdleUnasked;
    if (evicted) connections.close(evicted, 'capacity');
    if (kind === 'unasked') {
      lane.warming.spendDial(lane.origin.policy, lane.dialTiming(now), now);
      this.#unaskedLimit.record(now);
    } else this.#rate.record(now);
    lane.dialBackoff.noteWarmDial(now);
    this.#underWay[kind]++;
    pending.whenSettled(this.connector.dial(lane, kind), () => this.#underWay[kind]--);
  }

  #hasRoom(kind: Kind, standsInForLeased: boolean): boolean {
    const { now, slots, limits, connections } = this.state;
    if (slots.total < limits.maxConnections) return true;
    const victim = connections.longestIdleUnasked;
    if (kind === 'unasked' || slots.total > limits.maxConnections || !victim) return false;
    return !standsInForLeased || now - victim.idleSince >= UNUSED_AFTER_MS;
  }

  #mayDialAt({ origin, dialBackoff, dials, warming }: Lane<C>, kind: Kind, floor: number): number {
    const { now, waiters } = this.state;
    const isFull = origin.slots >= origin.policy.maxConnections;
    const isOutranked = origin.queue.size + waiters.starved.size > 0;
    const isPaused = origin.target.isWarmingPaused?.() || (dials > 0 && dialBackoff.failures > 0);
    if (isFull || isOutranked || isPaused) return now + NO_ROOM_RETRY_MS;
    if (this.#underWay[kind] >= MAX_DIALS_AT_ONCE) return now + CROWDED_RETRY_MS;
    const daemonAllowsAt =
      kind === 'asked'
        ? this.#rate.nextAllowedAt(MAX_DIALS_PER_SECOND)
        : this.#unaskedLimit.nextAllowedAt(warming.isReturning);
    // Lanes that wait for the same moment would all wake for each dial that the limit allows.
    const spreadMs = kind === 'unasked' && daemonAllowsAt > now ? NO_ROOM_RETRY_MS * this.state.host.random() : 0;
    return Math.max(dialBackoff.nextDialAt(floor), daemonAllowsAt + spreadMs);
  }
}
