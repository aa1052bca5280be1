import type { Config } from './config.js';
import { formatPattern, matchesPattern, type ResolvedOrigin } from './match.js';

export type AccessVerdict = { allowed: true } | { allowed: false; reason: string };

const ALLOWED: AccessVerdict = { allowed: true };

const namesCaller = (pattern: string, name: string): boolean =>
  pattern === '*' || pattern === name || (pattern.endsWith('/*') && name.startsWith(pattern.slice(0, -1)));

/** Judges `access.allow` alone, which is the same for every caller. */
export function originVerdict({ access }: Config, { origin, entry }: ResolvedOrigin): AccessVerdict {
  if (!access || access.allow.some((rule) => (rule === 'origins' ? entry : matchesPattern(rule, origin))))
    return ALLOWED;
  const orListIt = access.allow.includes('origins') ? ' or to origins' : '';
  return { allowed: false, reason: `${origin.text} is not an allowed origin; add it to access.allow${orListIt}.` };
}

/** Judges `access.allow` and the entry's `callers`. */
export function accessVerdict(config: Config, resolved: ResolvedOrigin, callerName: string): AccessVerdict {
  const verdict = originVerdict(config, resolved);
  const { origin, entry } = resolved;
  if (!verdict.allowed || !entry?.callers || entry.callers.some((each) => namesCaller(each, callerName)))
    return verdict;
  const remedy = `add it to callers in the origins entry for ${formatPattern(entry.match)}`;
  return { allowed: false, reason: `The caller ${callerName} may not use ${origin.text}; ${remedy}.` };
}
