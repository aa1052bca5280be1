import { bracketed, DEFAULT_PORT, makeOrigin, type Origin } from '../model/origin.js';
import { BoundedMap } from '../runtime/bounded-map.js';
import type { Config, OriginEntry, OriginPattern, OriginSettings } from './config.js';
import { withoutCredentials } from './credentials.js';

export interface ResolvedOrigin {
  origin: Origin;
  settings: OriginSettings;
  entry: OriginEntry | undefined;
}

const MAX_REMEMBERED_ORIGINS = 8192;
const remembered = new WeakMap<Config, BoundedMap<string, ResolvedOrigin>>();

/** `::ffff:a00:1` reaches 10.0.0.1, so a rule for one must hold for the other. */
export function unmapped(host: string): string {
  const match = host.startsWith('::ffff:') && /^::ffff:([0-9a-f]+):([0-9a-f]+)$/.exec(host);
  if (!match) return host;
  const halves = match.slice(1).map((half) => Number.parseInt(half, 16));
  return halves.flatMap((half) => [half >> 8, half & 0xff]).join('.');
}

function matchesHost(pattern: OriginPattern, host: string): boolean {
  if (!pattern.wildcard) return unmapped(pattern.host) === unmapped(host);
  return pattern.host === '' || host.endsWith(`.${pattern.host}`);
}

const matchesPort = (pattern: OriginPattern, port: number | undefined): boolean =>
  pattern.port === undefined || pattern.port === port;

export function matchesPattern(
  pattern: OriginPattern,
  origin: Pick<OriginPattern, 'scheme' | 'host' | 'port'>,
): boolean {
  return (
    (pattern.scheme === undefined || pattern.scheme === origin.scheme) &&
    matchesPort(pattern, origin.port) &&
    matchesHost(pattern, origin.host)
  );
}

/** Whether `outer` matches every origin that `inner` does. */
export const covers = (outer: OriginPattern, inner: OriginPattern): boolean =>
  matchesPattern(outer, inner.wildcard ? { ...inner, host: `*.${inner.host}` } : inner);

export function formatPattern({ scheme, host, wildcard, port }: OriginPattern): string {
  const name = wildcard ? `*${host && `.${host}`}` : bracketed(host);
  const showsPort = port !== undefined && port !== (scheme && DEFAULT_PORT[scheme]);
  return `${scheme ? `${scheme}://` : ''}${name}${showsPort ? `:${port}` : ''}`;
}

const tlsPortFor = (port: number): number => (port === DEFAULT_PORT.http ? DEFAULT_PORT.https : port);

/** The settings for an origin, and the origin itself once `upgradeToTls` is applied. */
export function resolveOrigin(config: Config, origin: Origin): ResolvedOrigin {
  let known = remembered.get(config);
  if (!known) {
    known = new BoundedMap(MAX_REMEMBERED_ORIGINS);
    remembered.set(config, known);
  }
  let resolved = known.get(origin.text);
  if (!resolved) {
    resolved = origin.scheme === 'http' ? resolveClearText(config, origin) : resolveTls(config, origin);
    known.set(origin.text, resolved);
  }
  return resolved;
}

function resolveClearText(config: Config, origin: Origin): ResolvedOrigin {
  const upgraded = makeOrigin('https', origin.lookupName, tlsPortFor(origin.port));
  const entry = config.origins.find(
    ({ match, settings }) =>
      matchesPattern(match, origin) || (settings.upgradeToTls && matchesPattern(match, upgraded)),
  );
  return (entry?.settings ?? config.defaults).upgradeToTls
    ? resolveOrigin(config, upgraded)
    : resolvedAs(config, origin, entry);
}

function resolveTls(config: Config, origin: Origin): ResolvedOrigin {
  // An entry that names only the clear-text form and upgrades it would otherwise apply to nothing.
  const upgradesToIt = ({ match, settings }: OriginEntry): boolean =>
    settings.upgradeToTls &&
    match.scheme !== 'https' &&
    tlsPortFor(match.port ?? origin.port) === origin.port &&
    matchesHost(match, origin.host);
  const entry = config.origins.find((each) => matchesPattern(each.match, origin) || upgradesToIt(each));
  return resolvedAs(config, origin, entry);
}

function resolvedAs(config: Config, origin: Origin, entry: OriginEntry | undefined): ResolvedOrigin {
  if (!entry) return { origin, settings: config.defaults, entry };
  const mayCarryCredentials = origin.scheme === 'https' || entry.match.scheme === 'http';
  return { origin, settings: mayCarryCredentials ? entry.settings : withoutCredentials(entry.settings), entry };
}

/** For `CONNECT host:port`, which has no scheme: that of `host` is ignored. */
export function resolveTunnel(config: Config, { host, lookupName, port }: Origin): ResolvedOrigin {
  const entry = config.origins.find(({ match }) => matchesPort(match, port) && matchesHost(match, host));
  const scheme = entry?.match.scheme ?? (port === DEFAULT_PORT.http ? 'http' : 'https');
  return resolvedAs(config, makeOrigin(scheme, lookupName, port), entry);
}

/** The origins that entries name outright, each once. A bare host stands for its https:// form. */
export function namedOrigins(config: Config): Origin[] {
  const named = new Map<string, Origin>();
  for (const { match } of config.origins) {
    if (match.wildcard) continue;
    const scheme = match.scheme ?? (match.port === DEFAULT_PORT.http ? 'http' : 'https');
    const { origin } = resolveOrigin(config, makeOrigin(scheme, match.host, match.port ?? DEFAULT_PORT[scheme]));
    named.set(origin.text, origin);
  }
  return [...named.values()];
}
