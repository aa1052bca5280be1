import type { AccessVerdict } from '../../config/access-rules.js';
import type { Config } from '../../config/config.js';
import type { Route } from '../../dial/plan/route.js';
import { Failure } from '../../model/failure.js';
import { isTrace } from '../../model/request.js';
import { refuse, type Step } from '../../model/step.js';
import { BoundedMap } from '../../runtime/bounded-map.js';

const MAX_REMEMBERED_CALLERS = 256;

export const refusalIn = (verdict: AccessVerdict): Failure | undefined =>
  verdict.allowed ? undefined : new Failure('http_request_denied', verdict.reason);

/** A client certificate and a plain proxy's password cannot be left out of one request, as other credentials are. */
export function traceGuardStep({ origin, settings, proxies }: Route, next: Step): Step {
  const proxyWouldEcho =
    origin.scheme === 'http' && proxies.at(-1)?.scheme.startsWith('http') && proxies.at(-1)?.credentials;
  if (settings.tls.cert === undefined && !proxyWouldEcho) return next;
  const credential = proxyWouldEcho ? 'a proxy with a password' : 'tls.certFile';
  const failure = new Failure(
    'http_request_denied',
    `TRACE never goes with credentials, and ${origin.text} has ${credential}.`,
  );
  return (request, handler) => (isTrace(request) ? refuse(handler, failure) : next(request, handler));
}

/** `verdictFor` is asked once for each caller that it lets in. */
export function accessStep(config: Config, verdictFor: (callerName: string) => AccessVerdict, next: Step): Step {
  if (!config.access && !config.origins.some(({ callers }) => callers)) return next;
  const admitted = new BoundedMap<string, true>(MAX_REMEMBERED_CALLERS);
  return (request, handler) => {
    const { name } = request.caller;
    if (!admitted.has(name)) {
      const refusal = refusalIn(verdictFor(name));
      if (refusal) return refuse(handler, refusal);
      admitted.set(name, true);
    }
    return next(request, handler);
  };
}
