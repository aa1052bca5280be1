import { accessVerdict } from '../../config/access-rules.js';
import type { Config } from '../../config/config.js';
import type { ResolvedOrigin } from '../../config/match.js';
import { BoundedMap } from '../../model/bounded-map.js';
import { Failure } from '../../model/failure.js';
import { refuse, type Step } from '../../model/step.js';

const MAX_REMEMBERED_CALLERS = 256;

export function refusalFor(config: Config, resolved: ResolvedOrigin, callerName: string): Failure | undefined {
  const verdict = accessVerdict(config, resolved, callerName);
  return verdict.allowed ? undefined : new Failure('http_request_denied', verdict.reason);
}

/** A client certificate cannot be left out of one request, as other credentials are. */
function refusingTrace({ origin, settings }: ResolvedOrigin, next: Step): Step {
  if (settings.tls.cert === undefined) return next;
  const failure = new Failure(
    'http_request_denied',
    `TRACE never goes with credentials, and ${origin.text} has tls.certFile.`,
  );
  return (request, handler) => (request.method === 'TRACE' ? refuse(handler, failure) : next(request, handler));
}

export function accessStep(config: Config, resolved: ResolvedOrigin, rest: Step): Step {
  const next = refusingTrace(resolved, rest);
  if (!config.access && !resolved.entry?.callers) return next;
  const admitted = new BoundedMap<string, true>(MAX_REMEMBERED_CALLERS);
  return (request, handler) => {
    const { name } = request.caller;
    if (!admitted.has(name)) {
      const refusal = refusalFor(config, resolved, name);
      if (refusal) return refuse(handler, refusal);
      admitted.set(name, true);
    }
    return next(request, handler);
  };
}
