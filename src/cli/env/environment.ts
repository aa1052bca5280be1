import { X509Certificate } from 'node:crypto';
import { codeOf, messageOf } from '../../model/failure.js';
import { hostAndPort } from '../../model/origin.js';
import { BAD_USAGE, CommandError, warn } from '../client/command-error.js';
import { readTokenFile } from '../client/token-file.js';
import { Bundles } from './bundles.js';
import { findDaemon } from './discover.js';
import type { Variables } from './formats.js';
import { javaVariables } from './java-options.js';
import { privateFolder } from './private-folder.js';
import { directHosts, inheritedToken, proxyVariables } from './proxy-variables.js';
import { TrustFiles } from './trust-files.js';
import { trustVariables } from './trust-variables.js';

export interface DaemonFlags {
  readonly admin: string;
  readonly tokenFile?: string;
}

/** Most clients built on OpenSSL want a chain to end in a root. */
function warnIfRootless(ca: X509Certificate, bundles: Bundles): void {
  if (ca.subject === ca.issuer) return;
  const isIssuer = (pem: string): boolean => {
    try {
      return ca.checkIssued(new X509Certificate(pem));
    } catch {
      return false;
    }
  };
  if (bundles.usualRoots().some(isIssuer)) return;
  warn("the daemon's CA has no root, so some clients will refuse it. Add the root to the end of its ca.certFile.");
}

/** Writes the trust files, and returns the variables that send programs through the daemon, given those in `env`. */
export async function variablesFor(flags: DaemonFlags, env: NodeJS.ProcessEnv): Promise<Variables> {
  const givenToken = flags.tokenFile ? readTokenFile(flags.tokenFile) : undefined;
  const daemon = await findDaemon(flags.admin);
  const { proxy } = daemon;
  const token = givenToken ?? inheritedToken(env, proxy);
  if (daemon.needsToken && !token) {
    throw new CommandError(
      `The daemon at ${flags.admin} serves only callers with a token. Give --token-file.`,
      BAD_USAGE,
    );
  }
  const direct = directHosts(env, daemon);
  const folder = privateFolder(env);
  try {
    const files = new TrustFiles(folder, hostAndPort(proxy));
    const sources = { env, files, bundles: new Bundles(files, daemon.ca.toString(), env) };
    warnIfRootless(daemon.ca, sources.bundles);
    // No option makes the JDK send a proxy a password, and it prints its options as it starts.
    const javaProxy = daemon.needsToken ? undefined : proxy;
    const [trust, java] = await Promise.all([trustVariables(sources), javaVariables(sources, javaProxy, direct)]);
    files.prune();
    return { ...proxyVariables(env, { proxy, token, direct }), ...trust, ...java };
  } catch (error) {
    throw codeOf(error) ? new CommandError(`Cannot write the trust bundle in ${folder}: ${messageOf(error)}.`) : error;
  }
}
