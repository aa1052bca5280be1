import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Access } from '../../config/config.js';
import type { Caller } from '../../model/caller.js';
import type { Observer } from '../../model/events.js';
import { Failure, messageOf, unauthenticated } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import { type Judged, whenJudged } from '../../model/step.js';
import { BoundedMap } from '../../runtime/bounded-map.js';
import type { Clock } from '../../runtime/clock.js';
import { fetchKeySet, type KubernetesSettings, obstacleTo } from './api-server.js';
import { ClusterKeys } from './cluster-keys.js';
import { type Identity, UNJUDGED, verifyServiceAccount } from './service-accounts.js';

const MAX_VERIFIED_TOKENS = 4096;
const JWT = /^[\w-]+\.[\w-]+\.[\w-]+$/;
const NO_TOKEN = unauthenticated(
  'This daemon needs a token (access): send Warmline-Token, Proxy-Authorization, or authorization metadata in gRPC.',
);
const UNKNOWN_TOKEN = unauthenticated('The token is not one of access.tokens.');

/** Tokens are looked up by digest, so that the time taken tells nothing of them. */
const digestOf = (token: string): string => hash('sha256', token, 'base64');

const reloadRefusal = (cause: string): Error => new Error(`access.kubernetes: ${cause.replace(/\.$/, '')}.`);

export interface TokensParts {
  readonly clock: Clock;
  readonly log: Log;
  readonly observer: Pick<Observer, 'tokenUnjudged'>;
}

interface Cluster {
  readonly settings: KubernetesSettings;
  readonly keys: ClusterKeys;
  readonly verified: BoundedMap<string, Identity>;
}

/**
 * Turns tokens into callers' names.
 *
 * 1. Where no tokens are configured, or with `access.anonymous` and no token, a caller is known by its address.
 * 2. A token of `access.tokens` gives its name.
 * 3. Any other must be a service-account token that the cluster's keys verify. A wrong token is never anonymous.
 */
export class Tokens {
  readonly #areConfigured: boolean;
  readonly #allowsAnonymous: boolean;
  readonly #static: Map<string, string>;
  readonly #cluster: Cluster | undefined;
  readonly #wasReady: boolean;
  /** Keys that were fetched for a reload that is yet to be applied. */
  #prepared: ClusterKeys | undefined;

  /** It takes over from `previous`, whose keys carry over, since the API server may be away during a reload. */
  constructor(
    access: Access | undefined,
    private readonly parts: TokensParts,
    previous?: Tokens,
  ) {
    const settings = access?.kubernetes;
    const earlier = previous ? previous.#cluster : undefined;
    this.#static = new Map(access?.tokens.map(({ caller, token }) => [digestOf(token), caller]));
    this.#areConfigured = this.#static.size > 0 || settings !== undefined;
    this.#allowsAnonymous = access?.anonymous ?? false;
    this.#wasReady = previous?.isReady ?? false;
    if (isDeepStrictEqual(earlier?.settings, settings)) this.#cluster = earlier;
    else if (settings) {
      const keys =
        (previous ? previous.#keysFor(settings) : undefined) ?? new ClusterKeys(settings, parts.clock, parts.log);
      this.#cluster = { settings, keys, verified: new BoundedMap(MAX_VERIFIED_TOKENS) };
    }
    if (earlier?.keys !== this.#cluster?.keys) earlier?.keys.close();
  }

  /** A daemon that has once been ready stays so, since its node has no other. */
  get isReady(): boolean {
    return this.#wasReady || (this.#cluster?.keys.areKnown ?? true);
  }

  /** Fetches the keys that new settings name, since without them every service-account token would be turned away. */
  async prepareReload(access: Access | undefined): Promise<void> {
    const settings = access?.kubernetes;
    if (!settings || this.#cluster?.keys.serves(settings)) return;
    try {
      this.#prepared = new ClusterKeys(settings, this.parts.clock, this.parts.log, await fetchKeySet(settings));
    } catch (error) {
      throw reloadRefusal(obstacleTo(settings) ?? `the cluster's keys cannot be fetched: ${messageOf(error)}`);
    }
  }

  /** Throws where new settings could never get the cluster's keys. */
  checkReload(access: Access | undefined): void {
    const settings = access?.kubernetes;
    const obstacle = settings && !this.#keysFor(settings) && obstacleTo(settings);
    if (obstacle) throw reloadRefusal(obstacle);
  }

  identify(token: string | undefined, caller: Caller): Judged<Caller> {
    const { connection } = caller;
    if (!this.#areConfigured || (!token && this.#allowsAnonymous)) return caller.hasToken ? connection.caller : caller;
    return whenJudged(this.#nameOf(token), (name) => {
      connection.callerName = name;
      return { name, hasToken: true, connection };
    });
  }

  close(): void {
    this.#cluster?.keys.close();
  }

  #keysFor(settings: KubernetesSettings): ClusterKeys | undefined {
    return [this.#cluster?.keys, this.#prepared].find((keys) => keys?.serves(settings));
  }

  #nameOf(token: string | undefined): Judged<string> {
    if (!token) return NO_TOKEN;
    const cluster = this.#cluster;
    const digest = digestOf(token);
    const verified = cluster?.verified.get(digest);
    const name = verified && Date.now() < verified.validUntilMs ? verified.name : this.#static.get(digest);
    if (name !== undefined) return name;
    if (!cluster) return UNKNOWN_TOKEN;
    if (!JWT.test(token))
      return unauthenticated('The token is neither one of access.tokens nor a service-account token.');
    return verifyServiceAccount(token, cluster.keys, cluster.settings).then((identity) => {
      if (identity === UNJUDGED) this.parts.observer.tokenUnjudged();
      if (identity instanceof Failure) return identity;
      cluster.verified.set(digest, identity);
      return identity.name;
    });
  }
}
