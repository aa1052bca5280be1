import type { DemandRecord, KeepAliveBehaviour } from '../../model/origin-history.js';
import type { WarmingReason, WarmingStatus } from '../../model/pool-status.js';
import type { PoolPolicy } from '../ports/target.js';
import { DecayingPeak } from './decaying-peak.js';
import { type DialTiming, Forecast } from './forecast.js';

/** An origin that no entry names loses its `minIdle` after this many failures in a row. */
const FAILURES_TO_GIVE_UP = 10;
const DIALS_PER_VISIT = 3;
const MAX_DIALS_PER_VISIT = 16;
const MAX_SAVED_DIALS = 32;

export type WarmingSettings = Pick<PoolPolicy, 'minIdle' | 'keepWarmFor' | 'keepWarmForIsSet' | 'anticipate'>;

export interface Wanted {
  /** Connections to keep open, leased or not. */
  readonly open: number;
  /** Connections to keep free. */
  readonly ready: number;
}

export interface Floor extends Wanted {
  /** The part that the operator asked for. */
  readonly asked: Wanted;
  readonly reason: WarmingReason;
  /** When a forecast next changes it. */
  readonly changesAt: number;
}

export const NO_FLOOR: Floor = { open: 0, ready: 0, asked: { open: 0, ready: 0 }, reason: 'off', changesAt: Infinity };

export interface LaneFacts extends DialTiming {
  readonly limit: number;
  readonly isPinned: boolean;
  /** Set where the lane is for tunnels. */
  readonly tunnelPort: number | undefined;
  readonly keepAlive: KeepAliveBehaviour;
  /** A response has been running for long, so its connection is no spare. */
  readonly hasLongLease: boolean;
  readonly dialFailures: number;
}

function harmOfWarming({ tunnelPort, keepAlive, hasLongLease }: LaneFacts): WarmingReason | undefined {
  if (tunnelPort !== undefined) return tunnelPort === 443 ? undefined : 'tunnel_port';
  if (keepAlive === 'keeps' || (keepAlive === 'claims' && hasLongLease)) return undefined;
  return keepAlive === 'closes' ? 'closes_connections' : 'unproven';
}

/**
 * Says how many connections a lane keeps, which is its floor. A new warming rule goes in `floor`.
 *
 * 1. What the operator asked for is honoured in full: `minIdle`, a written `keepWarmFor`, and `Warm`.
 * 2. Nothing more is kept where that could do harm, or where `keepWarmFor` is off.
 * 3. Where calls are regular, connections are opened just before each burst, and let go in between.
 * 4. Otherwise the recent peak is kept, for as long as the dials that requests earned last. A burst earns three for each
 *    recent burst, and each further request earns one. The last few are saved for the first connection.
 */
export class WarmingPolicy {
  #demand = new DecayingPeak();
  #warmCalls = new DecayingPeak();
  #forecast = new Forecast();
  #earnedDials = 0;
  #dialsKeptForOneConnection = 0;

  get lastRequestAt(): number {
    return this.#demand.notedAt;
  }

  /** Whether it has been called again since its first burst. */
  get isReturning(): boolean {
    return this.#forecast.burstsSince(-Infinity) > 1;
  }

  /** Returns whether the request starts a burst, which may change the floor. */
  noteRequest({ keepWarmFor, anticipate }: WarmingSettings, now: number): boolean {
    const forecast = this.#forecast;
    if (!forecast.noteRequest(now, anticipate)) {
      if (this.#earnedDials < MAX_SAVED_DIALS) this.#earnedDials++;
      return false;
    }
    const visits = Math.max(1, forecast.burstsSince(now - keepWarmFor));
    this.#dialsKeptForOneConnection = Math.min(DIALS_PER_VISIT * visits, MAX_DIALS_PER_VISIT);
    // The forecast pays for regular calls, so they save up only enough for one that is late.
    if (forecast.isRegular) this.#earnedDials = DIALS_PER_VISIT;
    else this.#earnedDials = Math.min(this.#earnedDials + this.#dialsKeptForOneConnection, MAX_SAVED_DIALS);
    return true;
  }

  noteDemand(connections: number, now: number): void {
    this.#demand.note(connections, now);
    this.#forecast.noteDemand(connections);
  }

  /** A `Warm` call asked for this many. */
  noteWarmCall(connections: number, now: number): void {
    this.#warmCalls.note(connections, now);
  }

  forgetDemand(): void {
    this.#demand = new DecayingPeak();
    this.#warmCalls = new DecayingPeak();
    this.#forecast = new Forecast();
    this.#earnedDials = 0;
  }

  floor(settings: WarmingSettings, facts: LaneFacts, now: number): Floor {
    const asked = this.#asked(settings, facts, now);
    const unasked = this.#unasked(settings, facts, now);
    const spare = facts.tunnelPort !== undefined || facts.hasLongLease ? 1 : 0;
    const wanted = (open: number): Wanted => ({
      open: Math.min(facts.limit, open),
      ready: Math.min(facts.limit, Math.max(asked.minIdle, Math.min(open, spare))),
    });
    return {
      ...wanted(Math.max(asked.open, unasked.open)),
      asked: wanted(asked.open),
      reason: asked.reason ?? unasked.reason,
      changesAt: unasked.changesAt,
    };
  }

  /** Pays for an unasked dial. */
  spendDial({ anticipate }: WarmingSettings, timing: DialTiming, now: number): void {
    if (anticipate === 0 || !this.#forecast.spendDial(now, timing)) this.#earnedDials--;
  }

  nextCall({ anticipate }: WarmingSettings, now: number): WarmingStatus['nextCall'] {
    const next = anticipate > 0 && this.#forecast.nextBurst(now);
    if (!next) return null;
    return { inMs: Math.round(next.at - now), everyMs: Math.round(next.periodMs), connections: next.size };
  }

  record(now: number): DemandRecord | null {
    if (this.lastRequestAt === -Infinity) return null;
    return {
      quietMs: Math.round(now - this.lastRequestAt),
      peak: this.#demand.valueAt(now, Infinity),
      earnedDials: this.#earnedDials,
      bursts: this.#forecast.records(now),
    };
  }

  inherit({ quietMs, peak, earnedDials, bursts }: DemandRecord, { anticipate }: WarmingSettings, now: number): void {
    this.#forecast = Forecast.from([...bursts, ...this.#forecast.records(now)], now, anticipate);
    this.#earnedDials = Math.min(Math.max(this.#earnedDials, earnedDials), MAX_SAVED_DIALS);
    this.#dialsKeptForOneConnection ||= DIALS_PER_VISIT;
    if (now - quietMs > this.lastRequestAt) this.#demand.note(peak, now - quietMs);
  }

  #asked({ minIdle, keepWarmFor, keepWarmForIsSet }: WarmingSettings, facts: LaneFacts, now: number) {
    const wasCalled = Math.max(this.lastRequestAt, this.#warmCalls.notedAt) !== -Infinity;
    const keepsIdle = facts.isPinned || (wasCalled && facts.dialFailures < FAILURES_TO_GIVE_UP);
    const idle = keepsIdle && facts.tunnelPort === undefined ? minIdle : 0;
    const recent = keepWarmForIsSet ? this.#demand.valueAt(now, keepWarmFor) : 0;
    const requested = this.#warmCalls.valueAt(now, keepWarmFor);
    let reason: WarmingReason | undefined;
    if (idle > 0) reason = 'min_idle';
    else if (recent > 0) reason = 'keep_warm_for';
    else if (requested > 0) reason = 'requested';
    return { minIdle: idle, open: Math.max(recent, requested), reason };
  }

  #unasked(settings: WarmingSettings, facts: LaneFacts, now: number): Pick<Floor, 'open' | 'reason' | 'changesAt'> {
    const refusal = settings.keepWarmFor === 0 ? 'off' : harmOfWarming(facts);
    if (refusal) return { open: 0, reason: refusal, changesAt: Infinity };
    const prediction = settings.anticipate > 0 ? this.#forecast.predict(now, facts) : undefined;
    const { connections: expected = 0, changesAt = Infinity } = prediction ?? {};
    const peak = prediction?.isRegular ? 0 : this.#demand.valueAt(now, settings.keepWarmFor);
    const affordable =
      this.#earnedDials > this.#dialsKeptForOneConnection ? peak : Math.min(peak, this.#earnedDials, 1);
    const open = Math.max(expected, affordable);
    if (affordable > 0) return { open, reason: 'recent_calls', changesAt };
    if (changesAt !== Infinity) return { open, reason: 'forecast', changesAt };
    return { open, reason: peak > 0 ? 'dials_spent' : 'no_recent_calls', changesAt };
  }
}
