import { originVerdict } from '../../config/access-rules.js';
import type { Config } from '../../config/config.js';
import { formatPattern, type ResolvedOrigin, resolveOrigin } from '../../config/match.js';
import type { Mapping } from '../../config/schema/written.js';
import { addressPolicy, addressRefusal, evidentAddresses } from '../../dial/guard/address-guard.js';
import { kindOf } from '../../dial/plan/proxy-kinds.js';
import { describeRoute, destinationOf, type Route, routeFor } from '../../dial/plan/route.js';
import type { Origin } from '../../model/origin.js';
import { showSettings } from './settings.js';

/** What the daemon would do with a request for `asked`, as far as can be told without the network. */
export function explain(config: Config, asked: Origin): Mapping {
  const resolved = resolveOrigin(config, asked);
  const { origin, settings, entry } = resolved;
  const route = routeFor(origin, settings, config);
  return {
    origin: origin.scheme === asked.scheme ? origin.text : `${origin.text} (upgraded from ${asked.text})`,
    entry: entry
      ? `origins[${config.origins.indexOf(entry)}], ${formatPattern(entry.match)}`
      : 'none, so the defaults apply',
    route: describeRoute(route),
    access: describeAccess(config, resolved, route),
    credentials: entry && entry.settings !== settings ? 'withheld, since match does not say http://' : undefined,
    settings: showSettings(settings),
  };
}

function describeAccess(config: Config, resolved: ResolvedOrigin, route: Route): string {
  const verdict = originVerdict(config, resolved);
  if (!verdict.allowed) return `denied. ${verdict.reason}`;
  const callers = resolved.entry?.callers ?? ['*'];
  if (callers.length === 0) return "denied. The entry's callers list is empty.";

  const { host, port } = destinationOf(route);
  const lastHop = route.proxies.at(-1);
  const isResolvedHere = !lastHop || !kindOf(lastHop).resolvesNames;
  const addresses = (isResolvedHere && config.dns.hosts.get(host.replace(/\.$/, ''))) || evidentAddresses(host);
  const policy = addressPolicy(config);
  const refusals = addresses.map((address) => addressRefusal(address, port, policy));
  if (refusals.length > 0 && refusals.every(Boolean)) return `denied by the address guard, as ${refusals[0]}.`;

  const who = callers.includes('*') ? 'any caller' : callers.join(', ');
  const hasTokens = config.access?.kubernetes || config.access?.tokens.length;
  const needsToken = hasTokens && !(config.access?.anonymous && !resolved.entry?.callers);
  const pending = addresses.length === 0 && isResolvedHere ? ', if its addresses pass the address guard' : '';
  return `allowed for ${who}${needsToken ? ' with a valid token' : ''}${pending}`;
}
