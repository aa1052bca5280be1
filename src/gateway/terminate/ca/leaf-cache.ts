import type { SecureContext } from 'node:tls';
import { BoundedMap } from '../../../runtime/bounded-map.js';
import type { Signer } from './signer.js';
import { DAY_MS, HOUR_MS, validFor } from './validity.js';

const LIFETIME_MS = DAY_MS;
const RENEW_AFTER_MS = 16 * HOUR_MS;
const SERVE_FOR_MS = 23 * HOUR_MS;
const RETRY_AFTER_MS = 60_000;

interface Leaf {
  readonly context: SecureContext;
  readonly notBefore: number;
  readonly serveUntil: number;
  renewAt: number;
}

export interface LeafCacheOptions {
  readonly capacity: number;
  /** Milliseconds since the epoch, as certificates count time. */
  readonly now: () => number;
  readonly onIssued: () => void;
}

/**
 * The certificates that one CA has issued, by host.
 *
 * 1. A leaf lasts a day, and never longer than the CA.
 * 2. A use after 16 hours renews it in the background. In its last hour it is not served, and callers wait for the next.
 * 3. Callers that want the same host wait for the same issue.
 * 4. Leaves are issued one at a time, so that a burst of new hosts leaves turns of the event loop to running calls.
 * 5. At most `capacity` are kept, those used last, and at most as many wait to be issued.
 */
export class LeafCache {
  readonly #leaves: BoundedMap<string, Leaf>;
  readonly #pending = new Map<string, Promise<SecureContext>>();
  #lastInQueue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly signer: Signer,
    private readonly options: LeafCacheOptions,
  ) {
    this.#leaves = new BoundedMap(options.capacity);
  }

  contextFor(host: string): SecureContext | Promise<SecureContext> {
    const leaf = this.#leaves.get(host);
    const now = this.options.now();
    if (!leaf || now >= leaf.serveUntil || now < leaf.notBefore) return this.#pending.get(host) ?? this.#enqueue(host);
    this.#leaves.set(host, leaf);
    if (now >= leaf.renewAt && !this.#pending.has(host)) {
      leaf.renewAt = now + RETRY_AFTER_MS;
      // The leaf is still good. Should renewal keep failing, the caller that waits for it gets the error.
      this.#enqueue(host).catch(() => {});
    }
    return leaf.context;
  }

  #enqueue(host: string): Promise<SecureContext> {
    if (this.#pending.size >= this.options.capacity) {
      return Promise.reject(new Error('Too many hosts are waiting for a certificate.'));
    }
    const issuing = this.#lastInQueue.then(() => this.#issue(host)).finally(() => this.#pending.delete(host));
    this.#pending.set(host, issuing);
    this.#lastInQueue = issuing.catch(() => {});
    return issuing;
  }

  async #issue(host: string): Promise<SecureContext> {
    const { signer } = this;
    const now = this.options.now();
    if (now >= signer.notAfter) throw new Error(`The CA expired at ${new Date(signer.notAfter).toISOString()}.`);
    if (!signer.permits(host)) throw new Error("The host is outside the CA's name constraints.");
    const { notBefore, notAfter } = validFor(LIFETIME_MS, now);
    const context = await signer.issue(host, { notBefore, notAfter: Math.min(notAfter, signer.notAfter) });
    // A leaf that ends with the CA cannot be bettered.
    const schedule =
      notAfter >= signer.notAfter
        ? { renewAt: Infinity, serveUntil: signer.notAfter }
        : { renewAt: now + RENEW_AFTER_MS, serveUntil: now + SERVE_FOR_MS };
    this.#leaves.set(host, { context, notBefore, ...schedule });
    this.options.onIssued();
    return context;
  }
}
