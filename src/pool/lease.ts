import type { Ledger } from './ledger.js';
import type { PoolConnection } from './ports/connection.js';
import type { Lease, LeaseOutcome } from './ports/lease.js';
import type { Entry } from './records.js';
import type { Turnstile } from './supply.js';

/** A close this soon after a request was written crossed it, and so tells of the origin's idle timeout. */
const CROSSING_MS = 1000;

/** One request's hold on a connection. Making one books it. */
export class EntryLease<C extends PoolConnection> implements Lease<C> {
  readonly connection: C;
  readonly savedMs: number;
  readonly #before: Pick<Entry<C>, 'provenAt' | 'usage'> & { idleMs: number; at: number };
  readonly #generation: number;
  #released = false;

  constructor(
    private readonly ledger: Ledger<C>,
    private readonly turnstile: Turnstile<C>,
    private readonly entry: Entry<C>,
    readonly warm: boolean,
    readonly waitedMs: number,
  ) {
    const { lane, provenAt, usage } = entry;
    const { origin, warmth } = lane;
    const { now } = ledger;
    this.connection = entry.connection;
    this.savedMs = warm ? warmth.dialMs : 0;
    this.#before = { provenAt, usage, idleMs: entry.leases === 0 ? now - entry.quietSince : 0, at: now };
    this.#generation = origin.backoff.generation;

    if (entry.leases++ === 0) lane.leased++;
    entry.usage = 'used';
    origin.leases++;
    origin.requests++;
    origin.savedMs += this.savedMs;
    if (warm) origin.warmRequests++;
    warmth.noteDemand(lane.leased, now);
    if (++entry.served >= origin.policy.maxRequests) ledger.retire(entry, 'max_requests');
    ledger.file(entry);
    ledger.noteSpares(lane);
  }

  release(outcome: LeaseOutcome): void {
    if (this.#released) return;
    this.#released = true;
    this.turnstile.run(() => this.#giveBack(outcome));
  }

  reportStale(sawClose: boolean): void {
    const { ledger, entry } = this;
    this.turnstile.run(() => {
      const { usage, idleMs, at, provenAt } = this.#before;
      if (sawClose && ledger.now - at < CROSSING_MS) entry.lane.timeouts.observe(usage, idleMs, ledger.now);
      // Silence on a connection that was lately in use is the origin being slow.
      if (sawClose || idleMs > entry.lane.origin.policy.validateAfterInactivity) ledger.dropSiblings(entry, provenAt);
    });
  }

  reportLoad(overloaded: boolean): void {
    const { ledger } = this;
    const { origin } = this.entry.lane;
    if (!origin.policy.backoff) return;
    this.turnstile.run(() => {
      if (overloaded) origin.backoff.noteOverload(this.#generation, origin.policy.maxConnections, ledger.now);
      else origin.backoff.noteSuccess(origin.policy.maxConnections, ledger.now);
      ledger.stir(origin);
    });
  }

  handOver(kind: 'tunnel' | 'upgrade'): void {
    this.entry.handedOver = kind;
    this.turnstile.run(() => this.ledger.retire(this.entry, 'not_reusable'));
  }

  #giveBack(outcome: LeaseOutcome): void {
    const { ledger, entry } = this;
    const { lane } = entry;
    const { origin } = lane;
    const { now } = ledger;
    origin.leases--;
    entry.leases--;
    ledger.stir(origin);
    if (outcome === 'answered') lane.warmth.noteSurvivor(entry.dialledAt);
    if (entry.closed) return;
    if (entry.leases === 0) lane.leased--;
    entry.idleSince = entry.quietSince = now;
    if (outcome === 'answered') {
      entry.provenAt = now;
      entry.checksSinceUse = 0;
    } else if (outcome === 'silent') entry.isSuspect = true;

    const overLimit = origin.slots > origin.policy.maxConnections || ledger.slots > ledger.limits.maxConnections;
    const reason = entry.retiring ?? (now >= entry.expiresAt ? 'ttl' : overLimit ? 'capacity' : undefined);
    if (reason) {
      ledger.retire(entry, reason);
      return;
    }
    ledger.file(entry);
    this.turnstile.offer(entry);
    ledger.noteSpares(lane);
    if (entry.leases === 0) ledger.tendSoon(lane, Math.min(entry.replaceAt(now), entry.checkAt));
  }
}
