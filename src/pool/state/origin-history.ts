import type { OriginRecord } from '../../model/origin-history.js';
import { IdleTimeouts } from '../timeouts/idle-timeouts.js';
import { KeepAliveEvidence } from '../warming/keep-alive-evidence.js';
import { WarmingPolicy, type WarmingSettings } from '../warming/warming-policy.js';

/** A server times a connection that has not shaken hands by another clock, so tunnels have their own of these. */
export class LaneHistory {
  timeouts = new IdleTimeouts();
  readonly warming = new WarmingPolicy();

  record(now: number): OriginRecord['requests'] {
    return { timeouts: this.timeouts.record(now), demand: this.warming.record(now) };
  }

  inherit({ timeouts, demand }: OriginRecord['requests'], settings: WarmingSettings, now: number): void {
    this.timeouts.inherit(timeouts, now);
    if (demand) this.warming.inherit(demand, settings, now);
  }
}

/** What is known of an origin. It outlives the origin's empty pool, or a sparse caller would never profit from it. */
export class OriginHistory {
  readonly requests = new LaneHistory();
  keepAlive = new KeepAliveEvidence();
  /** What the last dial that let the origin choose showed of its protocol. */
  protocol: { shared: boolean; capacity: number } | undefined;
  /** A moving average of the time that a dial for requests takes. */
  dialMs = 0;
  /** About the longest that a recent response took to begin. */
  slowAnswerMs = 0;
  /** The most connections that it has been seen to serve at once. */
  mostServedAtOnce = 0;
  #unansweredCloses = 0;
  #tunnels: LaneHistory | undefined;

  constructor(private routeKey: string) {}

  get tunnels(): LaneHistory {
    this.#tunnels ??= new LaneHistory();
    return this.#tunnels;
  }

  /** Another route leads to another server, but the callers are the same. Returns whether the route changed. */
  useRoute(routeKey: string): boolean {
    if (routeKey === this.routeKey) return false;
    this.routeKey = routeKey;
    this.keepAlive = new KeepAliveEvidence();
    this.protocol = undefined;
    for (const lane of [this.requests, this.#tunnels]) if (lane) lane.timeouts = new IdleTimeouts();
    return true;
  }

  noteDial(ms: number): void {
    this.dialMs = this.dialMs === 0 ? ms : 0.75 * this.dialMs + 0.25 * ms;
  }

  noteServedAtOnce(connections: number): void {
    this.mostServedAtOnce = Math.max(this.mostServedAtOnce, connections);
  }

  noteAnswerTime(ms: number): void {
    this.slowAnswerMs = Math.max(ms, 0.9 * this.slowAnswerMs);
    this.#unansweredCloses = 0;
  }

  /** Returns how many requests in a row have now met a close. */
  noteUnansweredClose(): number {
    return ++this.#unansweredCloses;
  }

  noteProtocol(shared: boolean, capacity: number): void {
    this.protocol = { shared, capacity };
  }

  record(origin: string, now: number): OriginRecord {
    return {
      origin,
      protocol: this.protocol ?? null,
      keepAlive: this.keepAlive.behaviour,
      dialMs: Math.round(this.dialMs),
      requests: this.requests.record(now),
      tunnels: this.#tunnels?.record(now) ?? null,
    };
  }

  inherit(record: OriginRecord, settings: WarmingSettings, now: number): void {
    this.protocol ??= record.protocol ?? undefined;
    this.dialMs ||= record.dialMs;
    this.keepAlive.inherit(record.keepAlive);
    this.requests.inherit(record.requests, settings, now);
    if (record.tunnels) this.tunnels.inherit(record.tunnels, settings, now);
  }
}
