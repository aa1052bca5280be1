import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import type { Clock } from '../../runtime/clock.js';
import { fetchKeySet, type KeySet, type KubernetesSettings } from './api-server.js';

/** A withdrawn key is honoured for about this long. */
const REFRESH_MS = 5 * 60_000;
/** Tokens with made-up key ids must not become a flood at the API server. */
const MIN_FETCH_INTERVAL_MS = 1000;
const MAX_RETRY_INTERVAL_MS = 5000;
const SOURCE = ['apiServer', 'issuer', 'caFile', 'tokenFile'] as const;

/**
 * The cluster's token-signing keys.
 *
 * 1. It asks from the start, and keeps asking until it has some, since a daemon that is not ready gets no requests.
 * 2. It asks again when they are five minutes old, and for a token whose key it does not know.
 * 3. The last good set stays in force while the API server is away.
 */
export class ClusterKeys {
  #keys: KeySet | undefined;
  #fetching: Promise<KeySet | undefined> | undefined;
  #fetchedAt = -Infinity;
  #triedAt = -Infinity;
  #isClosed = false;

  constructor(
    private readonly settings: KubernetesSettings,
    private readonly clock: Clock,
    private readonly log: Log,
    justFetched?: KeySet,
  ) {
    this.#keys = justFetched;
    if (justFetched) this.#fetchedAt = clock.now();
    void this.#fetchUntilKnown();
  }

  get areKnown(): boolean {
    return this.#keys !== undefined;
  }

  /** Whether these settings name the same keys. */
  serves(settings: KubernetesSettings): boolean {
    return SOURCE.every((name) => settings[name] === this.settings[name]);
  }

  async current(): Promise<KeySet | undefined> {
    if (!this.#keys) return this.refreshed();
    if (this.clock.now() - this.#fetchedAt > REFRESH_MS) void this.refreshed();
    return this.#keys;
  }

  /** Fetches the keys no sooner than the interval allows, or gives undefined. Those who ask together share one fetch. */
  refreshed(): Promise<KeySet | undefined> {
    this.#fetching ??= this.#fetchInTurn().finally(() => {
      this.#fetching = undefined;
    });
    return this.#fetching;
  }

  close(): void {
    this.#isClosed = true;
  }

  async #fetchUntilKnown(): Promise<void> {
    for (let tries = 0; !this.#isClosed && !this.#keys && !(await this.refreshed()); tries++) {
      const waitMs = Math.min(MAX_RETRY_INTERVAL_MS, MIN_FETCH_INTERVAL_MS * 1.25 ** tries);
      await sleep(waitMs, undefined, { ref: false });
    }
  }

  async #fetchInTurn(): Promise<KeySet | undefined> {
    const waitMs = this.#triedAt + MIN_FETCH_INTERVAL_MS - this.clock.now();
    if (waitMs > 0) await sleep(waitMs);
    this.#triedAt = this.clock.now();
    try {
      this.#keys = await fetchKeySet(this.settings);
      this.#fetchedAt = this.clock.now();
      return this.#keys;
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, "could not fetch the cluster's token keys");
      return undefined;
    }
  }
}
