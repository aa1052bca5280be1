import { isIPv6 } from 'node:net';
import type { Clock } from '../runtime/clock.js';
import type { AddressHealth } from './address-health.js';
import type { AddressListener } from './dns/cached-name.js';
import { type LookupFailure, NOT_FOUND, TIMED_OUT } from './dns/lookup.js';
import type { DialAttempt } from './socket/dial-attempt.js';
import { DialError } from './socket/dial-error.js';

/** RFC 8305's delay between attempts. */
const STAGGER_MS = 250;
/** The least that a handshake gets, once TCP is up, before another address joins in. */
const HANDSHAKE_STAGGER_MS = 1000;
/** How long a look-up may still bring new addresses once all the known ones have failed. */
const LATE_ADDRESS_MS = 1000;
const MAX_ATTEMPTS = 16;

export interface RaceRules<T> {
  readonly host: string;
  readonly service: string;
  refusal(address: string): DialError | undefined;
  /** Calls `connected` when only handshakes remain. */
  attempt(address: string, attempt: DialAttempt, connected: () => void): Promise<T>;
  onWon(result: T): void;
  onLost(error: DialError): void;
}

interface RunningAttempt {
  readonly address: string;
  readonly attempt: DialAttempt;
  readonly startedAt: number;
}

function lookupError(name: string, { code }: LookupFailure): DialError {
  const advice = 'check dns.servers and dns.hosts';
  if (code === TIMED_OUT) return new DialError('dns_timeout', `the resolver gave no answer for ${name}; ${advice}`);
  const cause = code === NOT_FOUND ? `DNS has no address for ${name}` : `the resolver failed on ${name}`;
  return new DialError('dns_error', `${cause} (${code}); ${advice}`);
}

/** Of several addresses' errors, the user needs the one that says most. */
function weight({ type, final }: DialError, wasDialled: boolean): number {
  if (final || type.startsWith('tls_')) return 4;
  if (!wasDialled) return 0;
  return type === 'destination_ip_unroutable' || type === 'connection_limit_reached' ? 1 : 2;
}

/**
 * Tries a host's addresses in a staggered race, as in Happy Eyeballs (RFC 8305).
 *
 * 1. The first attempt starts as soon as any address is known.
 * 2. Another joins, of the other family if there is one, when an attempt fails or is slow. Earlier ones run on.
 * 3. The first to finish its handshakes wins, and those that it overtook count as failing.
 * 4. Once all have failed, the error that says most is reported.
 */
export class AddressRace<T> implements AddressListener {
  readonly #seen = new Set<string>();
  readonly #waiting = new Set<string>();
  readonly #running = new Set<RunningAttempt>();
  #attempts = 0;
  #preferIPv6 = false;
  #staggered: NodeJS.Timeout | undefined;
  #lateAddressTimer: NodeJS.Timeout | undefined;
  #allKnown = false;
  #over = false;
  #worst: { error: DialError; weight: number; attempt: DialAttempt | undefined } | undefined;

  constructor(
    private readonly rules: RaceRules<T>,
    private readonly attempt: DialAttempt,
    private readonly health: AddressHealth,
    private readonly clock: Clock,
  ) {
    attempt.onCancel(() => this.#stop(clock.now() - STAGGER_MS));
  }

  onAddresses(addresses: readonly string[]): void {
    for (const address of addresses) {
      if (this.#over || this.#seen.has(address)) continue;
      this.#seen.add(address);
      const refusal = this.rules.refusal(address);
      if (refusal) this.#note(refusal, undefined);
      else this.#waiting.add(address);
    }
    if (!this.#staggered) this.#advance();
  }

  onEnd(failure: LookupFailure | undefined): void {
    this.#allKnown = true;
    if (!this.#worst && this.#attempts === 0) {
      this.#note(lookupError(this.rules.host, failure ?? { code: NOT_FOUND }), undefined);
    }
    if (this.#running.size === 0) this.#advance();
  }

  #advance(): void {
    if (this.#over) return;
    clearTimeout(this.#staggered);
    this.#staggered = undefined;
    const address =
      this.#attempts < MAX_ATTEMPTS ? this.health.take(this.rules.service, this.#waiting, this.#preferIPv6) : undefined;
    if (address !== undefined) this.#start(address);
    else if (this.#running.size > 0) return;
    else if (this.#allKnown) this.#lose();
    else if (this.#attempts > 0) this.#lateAddressTimer ??= setTimeout(() => this.onEnd(undefined), LATE_ADDRESS_MS);
  }

  #start(address: string): void {
    const running = { address, attempt: this.attempt.fork(), startedAt: this.clock.now() };
    this.#attempts++;
    this.#preferIPv6 = !isIPv6(address);
    this.#waiting.delete(address);
    this.#running.add(running);
    this.#stagger(STAGGER_MS);
    const connected = (): void =>
      this.#stagger(Math.max(HANDSHAKE_STAGGER_MS, 4 * (this.clock.now() - running.startedAt)));
    this.rules.attempt(address, running.attempt, connected).then(
      (result) => this.#won(running, result),
      (error) => this.#failed(running, DialError.from(error, address)),
    );
  }

  #stagger(delayMs: number): void {
    clearTimeout(this.#staggered);
    if (!this.#over) this.#staggered = setTimeout(() => this.#advance(), delayMs);
  }

  #won(running: RunningAttempt, result: T): void {
    if (!this.#running.delete(running)) return;
    this.health.succeeded(this.rules.service, running.address);
    this.attempt.adopt(running.attempt);
    this.#stop(running.startedAt);
    this.rules.onWon(result);
  }

  #failed(running: RunningAttempt, error: DialError): void {
    if (!this.#running.delete(running)) return;
    running.attempt.cancel();
    this.#note(error, running.attempt);
    if (error.final) this.#attempts = MAX_ATTEMPTS;
    else this.health.failed(this.rules.service, running.address);
    this.#advance();
  }

  #note(error: DialError, attempt: DialAttempt | undefined): void {
    const noted = { error, attempt, weight: weight(error, attempt !== undefined) };
    if (!this.#worst || noted.weight > this.#worst.weight) this.#worst = noted;
  }

  #lose(): void {
    if (!this.#worst) return;
    this.#stop(-Infinity);
    if (this.#worst.attempt) this.attempt.adopt(this.#worst.attempt);
    this.rules.onLost(this.#worst.error);
  }

  /** An attempt that has run since before `slowBefore` counts as failing. */
  #stop(slowBefore: number): void {
    this.#over = true;
    clearTimeout(this.#staggered);
    clearTimeout(this.#lateAddressTimer);
    for (const { address, attempt, startedAt } of this.#running) {
      if (startedAt < slowBefore) this.health.failed(this.rules.service, address);
      attempt.cancel();
    }
    this.#running.clear();
  }
}
