import { hostAndPort } from '../../model/origin.js';
import { warn } from '../client/command-error.js';
import type { Address, FoundDaemon } from './discover.js';
import type { Variables } from './formats.js';

/** The daemon reads only the password. */
const USER = 'warmline';
const THIS_MACHINE = ['localhost', '127.0.0.1', '::1'];
/** The clouds' credential endpoints, which tell callers apart by address, and which the address guard refuses. */
const CREDENTIAL_ENDPOINTS = [
  '169.254.169.254',
  '169.254.170.2',
  '169.254.170.23',
  'fd00:ec2::254',
  'fd00:ec2::23',
  'metadata.google.internal',
];

/** What programs must reach directly: the user's own list first, and then ours. */
export function directHosts(env: NodeJS.ProcessEnv, daemon: FoundDaemon): string[] {
  const own = `${env.no_proxy ?? ''},${env.NO_PROXY ?? ''}`.split(/[\s,]+/).filter(Boolean);
  if (own.includes('*')) {
    warn('NO_PROXY holds *, so no call will go through the daemon.');
    // Most clients know the star only where it stands alone.
    return ['*'];
  }
  const cluster = env.KUBERNETES_SERVICE_HOST
    ? [env.KUBERNETES_SERVICE_HOST, 'kubernetes.default', '.svc', '.cluster.local']
    : [];
  return [...new Set([...own, ...THIS_MACHINE, ...daemon.hosts, ...CREDENTIAL_ENDPOINTS, ...cluster])];
}

/** The token that an outer `warmline run` or `env` gave for the same daemon. */
export function inheritedToken({ https_proxy = '' }: NodeJS.ProcessEnv, proxy: Address): string | undefined {
  const [before, after] = [`http://${USER}:`, `@${hostAndPort(proxy)}`];
  if (!https_proxy.startsWith(before) || !https_proxy.endsWith(after)) return undefined;
  try {
    return decodeURIComponent(https_proxy.slice(before.length, -after.length));
  } catch {
    return undefined;
  }
}

export function proxyVariables(
  env: NodeJS.ProcessEnv,
  { proxy, token, direct }: { proxy: Address; token: string | undefined; direct: readonly string[] },
): Variables {
  const url = `http://${token ? `${USER}:${encodeURIComponent(token)}@` : ''}${hostAndPort(proxy)}`;
  // Some clients read only the lower case, and some only the upper.
  return {
    https_proxy: url,
    HTTPS_PROXY: url,
    http_proxy: url,
    HTTP_PROXY: url,
    no_proxy: direct.join(),
    NO_PROXY: direct.join(),
    NODE_USE_ENV_PROXY: env.NODE_USE_ENV_PROXY || '1',
  };
}
