import type { JWTPayload } from 'jose';
import { codeOf, Failure, unauthenticated } from '../../model/failure.js';
import type { KeySet, KubernetesSettings } from './api-server.js';
import type { ClusterKeys } from './cluster-keys.js';

export interface Identity {
  readonly name: string;
  /** On the wall clock. */
  readonly validUntilMs: number;
}

const SUBJECT = /^system:serviceaccount:([a-z0-9.-]+):([a-z0-9.-]+)$/;
const ALGORITHMS = ['RS256', 'ES256', 'ES384', 'ES512'];
const CLOCK_SKEW_SECONDS = 5;
/** A token is checked again this often, so that a withdrawn key takes effect. */
const RECHECK_MS = 60_000;

/** The token may well be valid, so its caller is told to come back and not that it is refused. */
export const UNJUDGED = new Failure(
  'proxy_internal_error',
  "The token cannot be checked: the cluster's keys are out of reach. See the daemon's log.",
  503,
  1000,
);

function causeOf(error: unknown, { audience }: KubernetesSettings): string {
  if (codeOf(error) === 'ERR_JWT_EXPIRED') return 'has expired; read the token file anew for each request';
  const claim = error instanceof Error && 'claim' in error ? error.claim : undefined;
  if (claim === 'aud') return `is not for the audience ${audience} (access.kubernetes.audience)`;
  if (claim === 'iss') return 'is from another issuer (access.kubernetes.issuer)';
  return claim === undefined ? "is not signed by this cluster's keys" : `has an unacceptable ${String(claim)} claim`;
}

async function claimsOf(token: string, keys: KeySet, { audience }: KubernetesSettings): Promise<JWTPayload> {
  const { jwtVerify } = await import('jose');
  const rules = {
    audience,
    issuer: keys.issuer,
    algorithms: ALGORITHMS,
    requiredClaims: ['exp'],
    clockTolerance: CLOCK_SKEW_SECONDS,
  };
  return (await jwtVerify(token, keys.keyFor, rules)).payload;
}

/** Names the caller that a projected service-account token stands for. It never rejects. */
export async function verifyServiceAccount(
  token: string,
  cluster: ClusterKeys,
  settings: KubernetesSettings,
): Promise<Identity | Failure> {
  const keys = await cluster.current();
  if (!keys) return UNJUDGED;
  try {
    const claims = await claimsOf(token, keys, settings).catch(async (error: unknown) => {
      if (codeOf(error) !== 'ERR_JWKS_NO_MATCHING_KEY') throw error;
      const newest = await cluster.refreshed();
      return newest && claimsOf(token, newest, settings);
    });
    if (!claims) return UNJUDGED;
    const [, namespace, account] = SUBJECT.exec(claims.sub ?? '') ?? [];
    if (!account) return unauthenticated('The token is not that of a service account.');
    const node = (claims['kubernetes.io'] as { node?: { name?: unknown } } | undefined)?.node?.name;
    if (settings.node !== undefined && node !== settings.node) {
      return unauthenticated('The token is not bound to this node (access.kubernetes.node).');
    }
    return {
      name: `${namespace}/${account}`,
      validUntilMs: Math.min((claims.exp ?? 0) * 1000, Date.now() + RECHECK_MS),
    };
  } catch (error) {
    return unauthenticated(`The token ${causeOf(error, settings)}.`);
  }
}
