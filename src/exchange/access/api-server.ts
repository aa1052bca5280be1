import { accessSync, constants } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { JSONWebKeySet, JWTVerifyGetKey } from 'jose';
import type { Access } from '../../config/config.js';
import { getJson } from '../../dial/get-json.js';
import { codeOf } from '../../model/failure.js';
import { bracketed } from '../../model/origin.js';

export type KubernetesSettings = NonNullable<Access['kubernetes']>;

export interface KeySet {
  readonly issuer: string;
  readonly keyFor: JWTVerifyGetKey;
}

const POD_SECRETS = '/var/run/secrets/kubernetes.io/serviceaccount';
const NO_POD = 'this is no pod (KUBERNETES_SERVICE_HOST is unset), and access.kubernetes.apiServer is not set';

function inClusterApiServer(): string | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  return host ? `https://${bracketed(host)}:${port}` : undefined;
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/** Why this process cannot ask for the keys, where that can be told without asking. */
export function obstacleTo({ apiServer, caFile, tokenFile }: KubernetesSettings): string | undefined {
  const inCluster = inClusterApiServer();
  const base = apiServer ?? inCluster;
  if (base === undefined) return NO_POD;
  const isTls = base.startsWith('https:');
  const podToken = inCluster && isTls ? `${POD_SECRETS}/token` : undefined;
  const missing = [tokenFile ?? podToken, isTls ? caFile : undefined].find((path) => path && !isReadable(path));
  return missing && `${missing} cannot be read. A pod gets a new mount only when it is replaced, so roll the pods`;
}

async function read(configured: string | undefined, podSecret: string): Promise<string | undefined> {
  try {
    return await readFile(configured ?? `${POD_SECRETS}/${podSecret}`, 'utf8');
  } catch (error) {
    if (configured === undefined && codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export async function fetchKeySet({ apiServer, issuer, caFile, tokenFile }: KubernetesSettings): Promise<KeySet> {
  const base = (apiServer ?? inClusterApiServer())?.replace(/\/$/, '');
  if (base === undefined) throw new Error(NO_POD);
  const isTls = base.startsWith('https:');
  const request = {
    timeoutMs: 5000,
    maxBytes: 2 ** 20,
    ca: isTls ? await read(caFile, 'ca.crt') : undefined,
    bearerToken: isTls || tokenFile ? (await read(tokenFile, 'token'))?.trim() : undefined,
  };
  // The discovery document's `jwks_uri` may point outside the cluster, where the pod's token must not go.
  const [{ createLocalJWKSet }, jwks, discovery] = await Promise.all([
    import('jose'),
    getJson(`${base}/openid/v1/jwks`, request) as Promise<JSONWebKeySet>,
    issuer === undefined ? getJson(`${base}/.well-known/openid-configuration`, request) : { issuer },
  ]);
  const found = (discovery as { issuer?: unknown } | null)?.issuer;
  if (typeof found !== 'string') throw new Error('the discovery document names no issuer');
  const keyFor = createLocalJWKSet(jwks);
  if (jwks.keys.length === 0) throw new Error('the key set is empty');
  return { issuer: found, keyFor };
}
