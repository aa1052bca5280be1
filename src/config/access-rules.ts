import { DEFAULT_PORT, makeOrigin, type Origin, type Scheme } from '../model/origin.js';
import type { Access, Config } from './config.js';
import { derived } from './derived.js';
import { formatPattern, type ResolvedOrigin, resolveOrigin } from './match.js';
import { PatternIndex } from './pattern-index.js';

export type AccessVerdict = { allowed: true } | { allowed: false; reason: string };

const ALLOWED: AccessVerdict = { allowed: true };

const allowListOf = derived(({ allow }: Access) => ({
  hasOrigins: allow.includes('origins'),
  patterns: new PatternIndex(allow.map((rule) => (rule === 'origins' ? undefined : rule))),
}));

const callerSetOf = derived((callers: string[]) => new Set(callers));

/** Whether `callers` has the name itself, `*`, or what comes before one of its slashes followed by `/*`. */
function namesCaller(callers: string[], name: string): boolean {
  const listed = callerSetOf(callers);
  if (listed.has(name) || listed.has('*')) return true;
  for (let slash = name.indexOf('/'); slash >= 0; slash = name.indexOf('/', slash + 1)) {
    if (listed.has(`${name.slice(0, slash)}/*`)) return true;
  }
  return false;
}

/** Judges `access.allow` alone, which is the same for every caller. */
export function originVerdict({ access }: Config, { origin, entry }: ResolvedOrigin): AccessVerdict {
  if (!access) return ALLOWED;
  const { hasOrigins, patterns } = allowListOf(access);
  if ((hasOrigins && entry) || patterns.first(origin) < Infinity) return ALLOWED;
  const orListIt = hasOrigins ? ' or to origins' : '';
  return { allowed: false, reason: `${origin.text} is not an allowed origin; add it to access.allow${orListIt}.` };
}

/** Judges `access.allow` and the entry's `callers`. */
export function accessVerdict(config: Config, resolved: ResolvedOrigin, callerName: string): AccessVerdict {
  const verdict = originVerdict(config, resolved);
  return verdict.allowed ? callerVerdict(resolved, callerName) : verdict;
}

function schemesOn(port: number): Scheme[] {
  if (port === DEFAULT_PORT.https) return ['https'];
  return port === DEFAULT_PORT.http ? ['http'] : ['https', 'http'];
}

/** On another port than 80 or 443 a tunnel can carry either scheme, so `access.allow` may name either, and the `callers` of both hold. */
export function tunnelVerdict(config: Config, { lookupName, port }: Origin, callerName: string): AccessVerdict {
  const forms = schemesOn(port).map((scheme) => {
    const origin = makeOrigin(scheme, lookupName, port);
    const resolved = resolveOrigin(config, origin);
    // An entry that upgrades port 80 gives no leave to reach it, but its callers hold.
    return {
      resolved,
      exact: resolved.origin.text === origin.text ? resolved : { ...resolved, origin, entry: undefined },
    };
  });
  const listings = forms.map(({ exact }) => originVerdict(config, exact));
  const verdicts = [
    listings.find(({ allowed }) => allowed) ?? listings[0],
    ...forms.map(({ resolved }) => callerVerdict(resolved, callerName)),
  ];
  return verdicts.find((verdict) => !verdict?.allowed) ?? ALLOWED;
}

function callerVerdict({ origin, entry }: ResolvedOrigin, callerName: string): AccessVerdict {
  if (!entry?.callers || namesCaller(entry.callers, callerName)) return ALLOWED;
  const remedy = `add it to callers in the origins entry for ${formatPattern(entry.match)}`;
  return { allowed: false, reason: `The caller ${callerName} may not use ${origin.text}; ${remedy}.` };
}
