import type { Config } from '../config/config.js';
import { withoutFields } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import type { Request } from '../model/request.js';
import { refuse, type Step } from '../model/step.js';
import type { Clock } from '../runtime/clock.js';
import { optionsFault } from './check-options.js';
import type { OriginChains } from './origin-chains.js';
import { followRedirects } from './redirects.js';

/** A `Host` that was written for the clear-text origin may name its port. */
const movedTo = (origin: Origin, request: Request): Request => ({
  ...request,
  origin,
  fields: withoutFields(request.fields, (name) => name === 'host'),
});

/** The first step of every call: it sets the deadline, and finds the origin's chain in the configuration in force. */
export function dispatchStep(clock: Clock, current: () => { config: Config; chains: OriginChains }): Step {
  const locate = (origin: Origin) => current().chains.locate(origin);
  return (asked, handler) => {
    const { config, chains } = current();
    const fault = optionsFault(asked, config);
    if (fault) return refuse(handler, fault);
    const isTunnel = asked.method === 'CONNECT';
    const chain = isTunnel ? chains.forTunnel(asked.origin) : chains.locate(asked.origin);
    const request = chain.name === asked.origin.text ? asked : movedTo(chain.origin, asked);
    const { options, state } = request;
    const { timeouts, redirects } = chain.settings;
    const totalMs = options.totalTimeoutMs ?? timeouts.total;
    if (totalMs !== Infinity) {
      const deadline = clock.now() + totalMs;
      state.deadlineIsCallers = totalMs < timeouts.total || state.deadline < deadline;
      state.deadline = Math.min(state.deadline, deadline);
    }
    const max = isTunnel ? 0 : (options.redirects ?? redirects.max);
    if (max === 0) return chain.send(request, handler);
    return followRedirects(request, handler, { max, lax: options.laxRedirects ?? redirects.lax }, locate);
  };
}
