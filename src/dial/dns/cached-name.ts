import { isIP } from 'node:net';
import type { Clock } from '../../runtime/clock.js';
import { AddressHistory } from './address-history.js';
import { type Answer, type Lookup, type LookupFailure, type LookupResult, NOT_FOUND } from './lookup.js';

const MIN_TTL_MS = 1000;
const MAX_TTL_MS = 3_600_000;
const MAX_STALE_MS = 86_400_000;
const MAX_RETRY_MS = 8000;
/** A name stays fresh this long after a dial, for origins that close every connection. */
const LINGER_MS = 30_000;
/** An answer that nobody kept fresh may name someone else's address by now, so the resolver gets a head start. */
const HEAD_START_MS = 250;

export interface AddressListener {
  /** May come more than once, and repeat an address. */
  onAddresses(addresses: readonly string[]): void;
  onEnd(failure: LookupFailure | undefined): void;
}

export interface NameSources {
  readonly clock: Clock;
  readonly lookUp: Lookup;
  /** For an answer with no TTL. */
  refreshMs(): number;
}

interface Watcher {
  readonly address: string;
  onLeft(): void;
}

/**
 * One name's last answer, and its one look-up in flight.
 *
 * 1. While the name has connections, or was dialled lately, it is looked up again whenever its TTL ends.
 * 2. A dial gets an expired answer at once, and the new addresses as they come.
 * 3. While the resolver fails, the last answer serves for up to a day. Only "not found" clears it.
 * 4. After each answer, the connections whose address has left the name are told.
 */
export class CachedName {
  readonly #history = new AddressHistory();
  readonly #listeners = new Set<AddressListener>();
  readonly #watchers = new Set<Watcher>();
  #addresses: readonly string[] = [];
  #early: readonly string[] = [];
  #answeredAt = -Infinity;
  #dueAt = -Infinity;
  #usedAt = -Infinity;
  #failure: LookupFailure | undefined;
  #failuresInARow = 0;
  #lookup: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly name: string,
    private readonly sources: NameSources,
  ) {}

  get inUse(): boolean {
    return this.#listeners.size > 0 || this.#watchers.size > 0;
  }

  /** May call `listener` before it returns. The result stops the calls. */
  find(listener: AddressListener): () => void {
    const now = this.sources.clock.now();
    const isDue = now >= this.#dueAt;
    const isNeglected = now - this.#dueAt > LINGER_MS;
    this.#usedAt = now;
    if (isDue && now - this.#answeredAt > MAX_STALE_MS) this.#addresses = [];
    if (isDue) this.#refresh();
    else this.#schedule();

    const known = this.#addresses;
    if (!isDue || (this.#failure && known.length > 0 && !isNeglected)) {
      listener.onAddresses(known);
      listener.onEnd(this.#failure);
      return () => {};
    }
    this.#listeners.add(listener);
    const offerKnown = (): void => void (this.#listeners.has(listener) && listener.onAddresses(known));
    const headStart = isNeglected && known.length > 0 ? setTimeout(offerKnown, HEAD_START_MS).unref() : undefined;
    listener.onAddresses(headStart ? this.#early : [...this.#early, ...known]);
    return () => {
      clearTimeout(headStart);
      this.#listeners.delete(listener);
    };
  }

  /** Keeps the name fresh until the result is called. */
  watch(address: string, onLeft: () => void): () => void {
    const watcher = { address, onLeft };
    this.#watchers.add(watcher);
    this.#schedule();
    return () => void this.#watchers.delete(watcher);
  }

  /** After a change of resolver. */
  expire(): void {
    this.stop();
    this.#dueAt = -Infinity;
    if (this.inUse) this.#refresh();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#lookup?.abort();
    this.#timer = undefined;
    this.#lookup = undefined;
    this.#early = [];
  }

  #schedule(): void {
    if (this.#timer || this.#lookup) return;
    const { clock } = this.sources;
    const onDue = (): void => {
      this.#timer = undefined;
      const lingers = this.#addresses.length > 0 && clock.now() - this.#usedAt < LINGER_MS;
      if (lingers || this.inUse) this.#refresh();
    };
    this.#timer = setTimeout(onDue, Math.max(0, Math.ceil(this.#dueAt - clock.now()))).unref();
  }

  #refresh(): void {
    if (this.#lookup) return;
    this.stop();
    const lookup = new AbortController();
    const { signal } = lookup;
    const startedAt = this.sources.clock.now();
    this.#lookup = lookup;
    const onEarly = (addresses: readonly string[]): void => {
      if (signal.aborted) return;
      this.#early = [...this.#early, ...addresses];
      for (const listener of this.#listeners) listener.onAddresses(addresses);
    };
    void this.sources.lookUp(this.name, { signal, onEarly }).then((result) => {
      if (!signal.aborted) this.#settle(result, startedAt);
    });
  }

  #settle(result: LookupResult, startedAt: number): void {
    this.#lookup = undefined;
    this.#early = [];
    if ('code' in result) this.#noteFailure(result);
    else this.#noteAnswer(result, startedAt);
    this.#schedule();
    for (const listener of [...this.#listeners]) {
      if (!this.#listeners.delete(listener)) continue;
      listener.onAddresses(this.#addresses);
      listener.onEnd(this.#failure);
    }
    for (const watcher of [...this.#watchers]) {
      if (this.#history.hasLeft(watcher.address)) watcher.onLeft();
    }
  }

  #noteAnswer({ addresses, ttlMs, unanswered }: Answer, startedAt: number): void {
    const unconfirmed = this.#addresses.filter((address) => isIP(address) === unanswered);
    this.#addresses = [...addresses, ...unconfirmed];
    this.#history.record(this.#addresses);
    this.#failure = undefined;
    this.#failuresInARow = 0;
    this.#answeredAt = this.sources.clock.now();
    const lifeMs = Math.min(Math.max(ttlMs ?? this.sources.refreshMs(), MIN_TTL_MS), MAX_TTL_MS);
    // The TTL runs from the question, but a slow resolver is not asked again without a pause.
    this.#dueAt = Math.max(startedAt + lifeMs, this.#answeredAt + lifeMs / 2);
  }

  #noteFailure(failure: LookupFailure): void {
    this.#failure = failure;
    if (failure.code === NOT_FOUND) {
      this.#addresses = [];
      this.#history.record([]);
    }
    const backOff = this.#addresses.length > 0 ? 2 ** this.#failuresInARow++ : 1;
    this.#dueAt = this.sources.clock.now() + Math.min(MIN_TTL_MS * backOff, MAX_RETRY_MS);
  }
}
