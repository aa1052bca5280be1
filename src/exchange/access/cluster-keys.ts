import { readFile } from 'node:fs/promises';
import type { JSONWebKeySet, JWTVerifyGetKey } from 'jose';
import type { Access } from '../../config/config.js';
import { getJson } from '../../dial/get-json.js';
import { codeOf, messageOf } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import { bracketed } from '../../model/origin.js';
import type { Clock } from '../../runtime/clock.js';

export type KubernetesSettings = NonNullable<Access['kubernetes']>;

export interface KeySet {
  readonly issuer: string;
  readonly keyFor: JWTVerifyGetKey;
  readonly fetchedAt: number;
}

const POD_SECRETS = '/var/run/secrets/kubernetes.io/serviceaccount';
/** A withdrawn key is honoured for about this long. */
const REFRESH_MS = 5 * 60_000;
/** Tokens with made-up key ids must not become a flood at the API server. */
const MIN_FETCH_INTERVAL_MS = 1000;

function inClusterApiServer(): string {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  if (!host)
    throw new Error('this is no pod (KUBERNETES_SERVICE_HOST is unset), and access.kubernetes.apiServer is not set');
  return `https://${bracketed(host)}:${port}`;
}

/** The cluster's token-signing keys. The last good set stays in force while the API server is away. */
export class ClusterKeys {
  #keys: KeySet | undefined;
  #fetching: Promise<void> | undefined;
  #triedAt = -Infinity;

  constructor(
    private readonly settings: KubernetesSettings,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  get areKnown(): boolean {
    return this.#keys !== undefined;
  }

  async current(): Promise<KeySet | undefined> {
    if (!this.#keys) return this.refreshed();
    if (this.clock.now() - this.#keys.fetchedAt > REFRESH_MS) void this.refreshed();
    return this.#keys;
  }

  /** Fetches the keys anew, no sooner than the interval allows. Callers that ask together share one fetch. */
  async refreshed(): Promise<KeySet | undefined> {
    this.#fetching ??= this.#fetchInTurn().finally(() => {
      this.#fetching = undefined;
    });
    await this.#fetching;
    return this.#keys;
  }

  async #fetchInTurn(): Promise<void> {
    const waitMs = this.#triedAt + MIN_FETCH_INTERVAL_MS - this.clock.now();
    if (waitMs > 0) await new Promise((resolve) => setTimeout(resolve, waitMs));
    this.#triedAt = this.clock.now();
    try {
      this.#keys = await this.#fetch();
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, "could not fetch the cluster's token keys");
    }
  }

  async #fetch(): Promise<KeySet> {
    const { apiServer, issuer, caFile, tokenFile } = this.settings;
    const base = (apiServer ?? inClusterApiServer()).replace(/\/$/, '');
    const isTls = base.startsWith('https:');
    const request = {
      timeoutMs: 5000,
      maxBytes: 2 ** 20,
      ca: isTls ? await this.#read(caFile, 'ca.crt') : undefined,
      bearerToken: isTls || tokenFile ? (await this.#read(tokenFile, 'token'))?.trim() : undefined,
    };
    // The discovery document's `jwks_uri` may point outside the cluster, where the pod's token must not go.
    const [{ createLocalJWKSet }, jwks, discovery] = await Promise.all([
      import('jose'),
      getJson(`${base}/openid/v1/jwks`, request),
      issuer === undefined ? getJson(`${base}/.well-known/openid-configuration`, request) : { issuer },
    ]);
    const found = (discovery as { issuer?: unknown } | null)?.issuer;
    if (typeof found !== 'string') throw new Error('the discovery document names no issuer');
    return { issuer: found, keyFor: createLocalJWKSet(jwks as JSONWebKeySet), fetchedAt: this.clock.now() };
  }

  async #read(configured: string | undefined, podSecret: string): Promise<string | undefined> {
    try {
      return await readFile(configured ?? `${POD_SECRETS}/${podSecret}`, 'utf8');
    } catch (error) {
      if (configured === undefined && codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }
}
