import { isIPv6 } from 'node:net';
import type { Clock } from '../../model/clock.js';
import type { AddressListener } from '../dns/cached-name.js';
import { type LookupFailure, NOT_FOUND, TIMED_OUT } from '../dns/lookup.js';
import type { AddressBook } from './address-book.js';
import type { Branch } from './branch.js';
import { DialError } from './dial-error.js';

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
  attempt(address: string, branch: Branch, connected: () => void): Promise<T>;
  onWon(result: T): void;
  onLost(error: DialError): void;
}

interface Runner {
  readonly address: string;
  readonly branch: Branch;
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

/** Tries a host's addresses in a staggered race. An earlier attempt runs on until some attempt has won. */
export class AddressRace<T> implements AddressListener {
  readonly #seen = new Set<string>();
  readonly #waiting = new Set<string>();
  readonly #running = new Set<Runner>();
  #attempts = 0;
  #preferIPv6 = false;
  #staggered: NodeJS.Timeout | undefined;
  #lastCall: NodeJS.Timeout | undefined;
  #allKnown = false;
  #over = false;
  #worst: { error: DialError; weight: number; branch: Branch | undefined } | undefined;

  constructor(
    private readonly rules: RaceRules<T>,
    private readonly branch: Branch,
    private readonly book: AddressBook,
    private readonly clock: Clock,
  ) {
    branch.onCancel(() => this.#stop(clock.now() - STAGGER_MS));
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
      this.#attempts < MAX_ATTEMPTS ? this.book.take(this.rules.service, this.#waiting, this.#preferIPv6) : undefined;
    if (address !== undefined) this.#start(address);
    else if (this.#running.size > 0) return;
    else if (this.#allKnown) this.#lose();
    else if (this.#attempts > 0) this.#lastCall ??= setTimeout(() => this.onEnd(undefined), LATE_ADDRESS_MS);
  }

  #start(address: string): void {
    const runner = { address, branch: this.branch.fork(), startedAt: this.clock.now() };
    this.#attempts++;
    this.#preferIPv6 = !isIPv6(address);
    this.#waiting.delete(address);
    this.#running.add(runner);
    this.#stagger(STAGGER_MS);
    const connected = (): void =>
      this.#stagger(Math.max(HANDSHAKE_STAGGER_MS, 4 * (this.clock.now() - runner.startedAt)));
    this.rules.attempt(address, runner.branch, connected).then(
      (result) => this.#won(runner, result),
      (error) => this.#failed(runner, DialError.from(error, address)),
    );
  }

  #stagger(delayMs: number): void {
    clearTimeout(this.#staggered);
    if (!this.#over) this.#staggered = setTimeout(() => this.#advance(), delayMs);
  }

  #won(runner: Runner, result: T): void {
    if (!this.#running.delete(runner)) return;
    this.book.succeeded(this.rules.service, runner.address);
    this.branch.adopt(runner.branch);
    this.#stop(runner.startedAt);
    this.rules.onWon(result);
  }

  #failed(runner: Runner, error: DialError): void {
    if (!this.#running.delete(runner)) return;
    runner.branch.cancel();
    this.#note(error, runner.branch);
    if (error.final) this.#attempts = MAX_ATTEMPTS;
    else this.book.failed(this.rules.service, runner.address);
    this.#advance();
  }

  #note(error: DialError, branch: Branch | undefined): void {
    const noted = { error, branch, weight: weight(error, branch !== undefined) };
    if (!this.#worst || noted.weight > this.#worst.weight) this.#worst = noted;
  }

  #lose(): void {
    if (!this.#worst) return;
    this.#stop(-Infinity);
    if (this.#worst.branch) this.branch.adopt(this.#worst.branch);
    this.rules.onLost(this.#worst.error);
  }

  /** An attempt that has run since before `slowBefore` counts as failing. */
  #stop(slowBefore: number): void {
    this.#over = true;
    clearTimeout(this.#staggered);
    clearTimeout(this.#lastCall);
    for (const { address, branch, startedAt } of this.#running) {
      if (startedAt < slowBefore) this.book.failed(this.rules.service, address);
      branch.cancel();
    }
    this.#running.clear();
  }
}
