import type { OriginStatus } from '../../../../model/pool-status.js';
import { sumOf } from '../figures.js';

export const HISTORY_LENGTH = 40;
const RATE_SAMPLES = 5;

/** What happened between two polls. */
export interface Sample {
  readonly requests: number;
  readonly warm: number;
  readonly savedMs: number;
  readonly seconds: number;
}

interface Track {
  readonly last: OriginStatus;
  readonly samples: Sample[];
}

const extended = (samples: Sample[], sample: Sample): Sample[] => [...samples.slice(1 - HISTORY_LENGTH), sample];

export function requestRate(samples: readonly Sample[]): number {
  const recent = samples.slice(-RATE_SAMPLES);
  return recent.length === 0 ? 0 : sumOf(recent, ({ requests }) => requests) / sumOf(recent, ({ seconds }) => seconds);
}

/** The daemon keeps only totals, so the page remembers how they have grown since it was opened. */
export class Traffic {
  total: Sample[] = [];
  #tracks = new Map<string, Track>();
  #polledAt: number | undefined;

  of(origin: string): readonly Sample[] {
    return this.#tracks.get(origin)?.samples ?? [];
  }

  record(pools: readonly OriginStatus[], now: number): void {
    const seconds = this.#polledAt === undefined ? undefined : (now - this.#polledAt) / 1000;
    const tracks = new Map<string, Track>();
    const all = { requests: 0, warm: 0, savedMs: 0 };
    for (const pool of pools) {
      const { last, samples = [] } = this.#tracks.get(pool.origin) ?? {};
      // A total that fell belongs to a new pool or a new daemon.
      const before =
        last && last.requests <= pool.requests ? last : { requests: 0, warmRequests: 0, handshakeSavedMs: 0 };
      const requests = pool.requests - before.requests;
      const warm = Math.max(0, Math.min(requests, pool.warmRequests - before.warmRequests));
      const savedMs = Math.max(0, pool.handshakeSavedMs - before.handshakeSavedMs);
      tracks.set(pool.origin, {
        last: pool,
        samples: seconds ? extended(samples, { requests, warm, savedMs, seconds }) : [],
      });
      all.requests += requests;
      all.warm += warm;
      all.savedMs += savedMs;
    }
    if (seconds) this.total = extended(this.total, { ...all, seconds });
    this.#tracks = tracks;
    this.#polledAt = now;
  }
}
