import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Access } from '../../config/config.js';
import { Failure, unauthenticated } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import { BoundedMap } from '../../runtime/bounded-map.js';
import type { Clock } from '../../runtime/clock.js';
import { ClusterKeys, type KubernetesSettings } from './cluster-keys.js';
import { type Identity, verifyServiceAccount } from './service-accounts.js';

const MAX_VERIFIED_TOKENS = 4096;
const JWT = /^[\w-]+\.[\w-]+\.[\w-]+$/;
const NO_TOKEN = unauthenticated(
  'This daemon needs a token (access): send Warmline-Token, Proxy-Authorization, or authorization metadata in gRPC.',
);
const UNKNOWN_TOKEN = unauthenticated('The token is not one of access.tokens.');

/** Tokens are looked up by digest, so that the time taken tells nothing of them. */
const digestOf = (token: string): string => hash('sha256', token, 'base64');

/** Turns tokens into callers' names. */
export class Tokens {
  readonly areRequired: boolean;
  readonly #static: Map<string, string>;
  readonly #verified = new BoundedMap<string, Identity>(MAX_VERIFIED_TOKENS);
  readonly #cluster: { settings: KubernetesSettings; keys: ClusterKeys } | undefined;

  /** The cluster's keys carry over from `previous`, since the API server may be away during a reload. */
  constructor(access: Access | undefined, clock: Clock, log: Log, previous?: Tokens) {
    const settings = access?.kubernetes;
    this.#static = new Map(access?.tokens.map(({ caller, token }) => [digestOf(token), caller]));
    this.areRequired = this.#static.size > 0 || settings !== undefined;
    if (!settings) return;
    const earlier = previous ? previous.#cluster : undefined;
    this.#cluster = isDeepStrictEqual(earlier?.settings, settings)
      ? earlier
      : { settings, keys: new ClusterKeys(settings, clock, log) };
    void this.#cluster?.keys.current();
  }

  get isReady(): boolean {
    return this.#cluster?.keys.areKnown ?? true;
  }

  /** Only a service-account token not seen lately takes a promise. */
  nameOf(token: string | undefined): string | Failure | Promise<string | Failure> {
    if (!token) return NO_TOKEN;
    const digest = digestOf(token);
    const verified = this.#verified.get(digest);
    const name = verified && Date.now() < verified.validUntilMs ? verified.name : this.#static.get(digest);
    if (name !== undefined) return name;
    if (!this.#cluster) return UNKNOWN_TOKEN;
    if (!JWT.test(token))
      return unauthenticated('The token is neither one of access.tokens nor a service-account token.');
    return verifyServiceAccount(token, this.#cluster.keys, this.#cluster.settings).then((identity) => {
      if (identity instanceof Failure) return identity;
      this.#verified.set(digest, identity);
      return identity.name;
    });
  }
}
