import type { OriginSettings } from '../../config/config.js';
import { unmapped } from '../../config/pattern-index.js';
import type { Observer } from '../../model/events.js';
import type { Origin } from '../../model/origin.js';
import type { ProtectionStatus } from '../../model/pool-status.js';
import type { Clock } from '../../runtime/clock.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import { CircuitBreaker } from './circuit-breaker.js';
import { RateLimiter } from './rate-limiter.js';
import type { Turn } from './turn.js';

const MAX_ORIGINS = 8192;
/** A sweep leaves this share, so that sweeps are rare. */
const SHARE_KEPT = 0.75;

export interface Protection {
  readonly origin: Origin;
  limiter: RateLimiter | undefined;
  breaker: CircuitBreaker | undefined;
}

export interface ProtectionsHost {
  readonly clock: Clock;
  readonly observer: Pick<Observer, 'rateLimitWaited' | 'breakerChanged'>;
  random(): number;
  maxQueuedInAll(): number;
}

/** Every spelling of a host, such as one with a trailing dot, shares one quota. */
export const protectionKey = ({ scheme, host, port }: Origin): string => `${scheme} ${unmapped(host)} ${port}`;

/**
 * The rate limiters and breakers of all origins. They outlive reloads and pools. When there are too many, those that
 * remember nothing are dropped, and then the least recently used. A limiter that has attempts is never dropped.
 */
export class Protections {
  /** Least recently used first. */
  readonly #byKey = new Map<string, Protection>();
  readonly #allQueued = new FairQueue<Turn>();

  constructor(
    private readonly host: ProtectionsHost,
    private readonly capacity = MAX_ORIGINS,
  ) {}

  find(key: string): Protection | undefined {
    return this.#byKey.get(key);
  }

  use(key: string, origin: Origin, settings: OriginSettings): Protection {
    let protection = this.#byKey.get(key);
    if (protection) this.#byKey.delete(key);
    else {
      if (this.#byKey.size >= this.capacity) this.#sweep();
      protection = { origin, limiter: undefined, breaker: undefined };
      this.#apply(protection, settings);
    }
    this.#byKey.set(key, protection);
    return protection;
  }

  /** What `/v1/pools` shows, also for an origin that has had no attempt yet. */
  status(key: string, settings: OriginSettings): ProtectionStatus {
    const { limiter, breaker } = this.#byKey.get(key) ?? {};
    const state = breaker?.state ?? 'closed';
    const retryAfterMs = Math.ceil(breaker?.retryAfterMs(this.host.clock.now()) ?? 0);
    return {
      breaker: settings.breaker ? { state: state === 'half_open' ? 'half-open' : state, retryAfterMs } : null,
      rateLimit: settings.rateLimit
        ? { queued: limiter?.waiting ?? 0, waitedMs: Math.round(limiter?.waitedMs ?? 0) }
        : null,
    };
  }

  reconfigure(settingsOf: (origin: Origin) => OriginSettings): void {
    for (const [key, protection] of this.#byKey) {
      this.#apply(protection, settingsOf(protection.origin));
      if (!protection.limiter && !protection.breaker) this.#byKey.delete(key);
    }
  }

  close(): void {
    for (const { limiter } of this.#byKey.values()) limiter?.close();
  }

  #apply(protection: Protection, { rateLimit, breaker, pool }: OriginSettings): void {
    const { origin } = protection;
    const { clock, observer, random, maxQueuedInAll } = this.host;
    protection.limiter?.reconfigure(rateLimit, pool.maxQueued);
    protection.breaker?.reconfigure(breaker);
    protection.limiter =
      rateLimit &&
      (protection.limiter ??
        new RateLimiter(origin.text, rateLimit, pool.maxQueued, {
          clock,
          allQueued: this.#allQueued,
          maxQueuedInAll,
          waited: (ms) => observer.rateLimitWaited(origin, ms),
        }));
    protection.breaker =
      breaker &&
      (protection.breaker ??
        new CircuitBreaker(origin.text, breaker, {
          clock,
          random,
          changed: (state) => observer.breakerChanged(origin, state),
        }));
  }

  #sweep(): void {
    const now = this.host.clock.now();
    for (const [key, { limiter, breaker }] of this.#byKey) {
      if ((limiter?.isAtRest(now) ?? true) && (breaker?.isAtRest ?? true)) this.#byKey.delete(key);
    }
    for (const [key, { limiter, breaker }] of this.#byKey) {
      if (this.#byKey.size <= this.capacity * SHARE_KEPT) return;
      if (limiter?.isInUse) continue;
      breaker?.reconfigure(undefined);
      this.#byKey.delete(key);
    }
  }
}
