import { bracketed, DEFAULT_PORT, makeOrigin, type Origin } from '../model/origin.js';
import { BoundedMap } from '../runtime/bounded-map.js';
import type { Config, OriginEntry, OriginPattern, OriginSettings } from './config.js';
import { withoutCredentials } from './credentials.js';
import { derived } from './derived.js';
import { PatternIndex } from './pattern-index.js';

export interface ResolvedOrigin {
  origin: Origin;
  settings: OriginSettings;
  entry: OriginEntry | undefined;
}

const MAX_REMEMBERED_ORIGINS = 8192;

const lookupOf = derived(({ origins }: Config) => ({
  all: new PatternIndex(origins.map(({ match }) => match)),
  upgrading: new PatternIndex(origins.map(({ match, settings }) => (settings.upgradeToTls ? match : undefined))),
  resolved: new BoundedMap<string, ResolvedOrigin>(MAX_REMEMBERED_ORIGINS),
}));

/** The position of the first entry that matches every origin that `pattern` does. */
export const firstEntryCovering = (config: Config, pattern: OriginPattern): number =>
  lookupOf(config).all.firstCovering(pattern);

export function formatPattern({ scheme, host, wildcard, port }: OriginPattern): string {
  const name = wildcard ? `*${host && `.${host}`}` : bracketed(host);
  const showsPort = port !== undefined && port !== (scheme && DEFAULT_PORT[scheme]);
  return `${scheme ? `${scheme}://` : ''}${name}${showsPort ? `:${port}` : ''}`;
}

const tlsPortFor = (port: number): number => (port === DEFAULT_PORT.http ? DEFAULT_PORT.https : port);

/** The settings for an origin, and the origin itself once `upgradeToTls` is applied. */
export function resolveOrigin(config: Config, origin: Origin): ResolvedOrigin {
  const known = lookupOf(config).resolved;
  let resolved = known.get(origin.text);
  if (!resolved) {
    resolved = origin.scheme === 'http' ? resolveClearText(config, origin) : resolveTls(config, origin);
    known.set(origin.text, resolved);
  }
  return resolved;
}

function resolveClearText(config: Config, origin: Origin): ResolvedOrigin {
  const upgraded = makeOrigin('https', origin.lookupName, tlsPortFor(origin.port));
  const { all, upgrading } = lookupOf(config);
  const entry = config.origins[Math.min(all.first(origin), upgrading.first(upgraded))];
  return (entry?.settings ?? config.defaults).upgradeToTls
    ? resolveOrigin(config, upgraded)
    : resolvedAs(config, origin, entry);
}

function resolveTls(config: Config, origin: Origin): ResolvedOrigin {
  const { all, upgrading } = lookupOf(config);
  // An entry that names only the clear-text form and upgrades it would otherwise apply to nothing.
  const upgradedToIt = [origin.port, DEFAULT_PORT.http]
    .filter((port) => tlsPortFor(port) === origin.port)
    .map((port) => upgrading.first({ scheme: 'http', host: origin.host, port }));
  const entry = config.origins[Math.min(all.first(origin), ...upgradedToIt)];
  return resolvedAs(config, origin, entry);
}

function resolvedAs(config: Config, origin: Origin, entry: OriginEntry | undefined): ResolvedOrigin {
  if (!entry) return { origin, settings: config.defaults, entry };
  const mayCarryCredentials = origin.scheme === 'https' || entry.match.scheme === 'http';
  return { origin, settings: mayCarryCredentials ? entry.settings : withoutCredentials(entry.settings), entry };
}

/** For `CONNECT host:port`, which has no scheme: that of `host` is ignored. */
export function resolveTunnel(config: Config, { host, lookupName, port }: Origin): ResolvedOrigin {
  const { all } = lookupOf(config);
  const entry =
    config.origins[Math.min(all.first({ scheme: 'http', host, port }), all.first({ scheme: 'https', host, port }))];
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
