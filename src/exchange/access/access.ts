import { type AccessVerdict, accessVerdict, tunnelVerdict } from '../../config/access-rules.js';
import type { Config } from '../../config/config.js';
import { type ResolvedOrigin, resolveOrigin } from '../../config/match.js';
import { kindOf } from '../../dial/plan/proxy-kinds.js';
import type { Route } from '../../dial/plan/route.js';
import type { Caller } from '../../model/caller.js';
import { Failure, unauthenticated } from '../../model/failure.js';
import { DEFAULT_PORT, makeOrigin, type Origin, type Scheme } from '../../model/origin.js';
import type { AdmittedTunnel } from '../../model/step.js';

const refusalIn = (verdict: AccessVerdict): Failure | undefined =>
  verdict.allowed ? undefined : new Failure('http_request_denied', verdict.reason);

const resolveAs = (config: Config, scheme: Scheme, { lookupName, port }: Origin): ResolvedOrigin =>
  resolveOrigin(config, makeOrigin(scheme, lookupName, port));

/** An anonymous caller is named by its address, which must not pass for a token's name or match `*`. */
function anonymousRefusal(config: Config, { origin, entry }: ResolvedOrigin, caller: Caller): Failure | undefined {
  if (caller.hasToken || !config.access?.anonymous || !entry?.callers) return undefined;
  return unauthenticated(`${origin.text} lists its callers, so it needs a token even with access.anonymous.`);
}

export const requestRefusal = (config: Config, resolved: ResolvedOrigin, caller: Caller): Failure | undefined =>
  anonymousRefusal(config, resolved, caller) ?? refusalIn(accessVerdict(config, resolved, caller.name));

/** On another port than 80 or 443 a tunnel can carry either scheme, so the rules of both hold. */
export function tunnelRefusal(config: Config, host: Origin, caller: Caller): Failure | undefined {
  const asAnonymous = (scheme: Scheme, otherScheme: Scheme): Failure | undefined =>
    host.port === DEFAULT_PORT[otherScheme]
      ? undefined
      : anonymousRefusal(config, resolveAs(config, scheme, host), caller);
  return (
    asAnonymous('https', 'http') ?? asAnonymous('http', 'https') ?? refusalIn(tunnelVerdict(config, host, caller.name))
  );
}

/** A CONNECT whose clear text will be upgraded is judged as its requests will be, since it may never be passed on. */
export function admitTunnel(config: Config, host: Origin, caller: Caller): AdmittedTunnel | Failure {
  const [secure, clear] = [resolveAs(config, 'https', host), resolveAs(config, 'http', host)];
  const upgradesToTls = clear.origin.scheme === 'https';
  const refusal = tunnelRefusal(config, host, caller);
  if (refusal && (!upgradesToTls || requestRefusal(config, clear, caller))) return refusal;
  const terminateTls = secure.settings.terminateTls && !requestRefusal(config, secure, caller);
  return { caller, terminateTls, upgradesToTls };
}

/** A client certificate and a plain proxy's password cannot be left out of one request, as other credentials are. */
export function traceRefusal({ origin, settings, proxies }: Route): Failure | undefined {
  const lastProxy = proxies.at(-1);
  const proxyWouldEcho = origin.scheme === 'http' && lastProxy?.credentials && kindOf(lastProxy).forwards;
  if (settings.tls.cert === undefined && !proxyWouldEcho) return undefined;
  const credential = proxyWouldEcho ? 'a proxy with a password' : 'tls.certFile';
  return new Failure('http_request_denied', `TRACE never goes with credentials, and ${origin.text} has ${credential}.`);
}
