import type { HeaderRules, OriginSettings } from './config.js';
import { isMapping, isOff, isWritten, type Mapping } from './schema/written.js';

const MERGED_BY_KEY = ['pool', 'timeouts', 'retry', 'redirects', 'tls', 'socket'] as const;

/** An entry's settings over the defaults. `written` tells what the entry says from what the schema filled into `own`. */
export function overlay(defaults: OriginSettings, own: OriginSettings, written: Mapping): OriginSettings {
  const merged = pickWritten(defaults, own, written);
  for (const key of MERGED_BY_KEY) {
    const section = written[key];
    if (isMapping(section)) {
      // A file is held under the name of its content: `caFile` as `ca`.
      const keys = Object.fromEntries(
        Object.entries(section).map(([name, value]) => [name.replace(/File$/, ''), value]),
      );
      Object.assign(merged, { [key]: pickWritten(defaults[key], own[key], keys) });
    }
  }
  // A key goes with its certificate, also where it was read from `certFile`.
  if (isWritten(written, 'tls', 'certFile')) merged.tls.key = own.tls.key;
  if (isWritten(written, 'pool'))
    merged.pool = {
      ...merged.pool,
      keepWarmForIsSet: defaults.pool.keepWarmForIsSet || own.pool.keepWarmForIsSet,
      idleTimeoutIsSet: defaults.pool.idleTimeoutIsSet || own.pool.idleTimeoutIsSet,
    };
  if (defaults.rateLimit && own.rateLimit) {
    merged.rateLimit = pickWritten(
      defaults.rateLimit,
      own.rateLimit,
      isMapping(written.rateLimit) ? written.rateLimit : {},
    );
  }
  if (isMapping(written.headers)) {
    const { request, response } = written.headers;
    merged.headers = {
      request: overlayRules(defaults.headers.request, own.headers.request, request),
      response: overlayRules(defaults.headers.response, own.headers.response, response),
    };
  }
  return merged;
}

export function pickWritten<T extends object>(defaults: T, own: T, written: Mapping): T {
  const picked = { ...defaults };
  for (const key of Object.keys(own) as (keyof T & string)[]) {
    if (written[key] !== undefined) picked[key] = own[key];
  }
  return picked;
}

function overlayRules(defaults: HeaderRules, own: HeaderRules, written: unknown): HeaderRules {
  if (!isMapping(written)) return isOff(written) ? own : defaults;
  const fields = (rule: 'set' | 'add'): HeaderRules['set'] => {
    if (isOff(written[rule])) return [];
    const replaced = new Set([...own.remove, ...[...own.set, ...own[rule]].map(({ name }) => name.toLowerCase())]);
    return [...defaults[rule].filter(({ name }) => !replaced.has(name.toLowerCase())), ...own[rule]];
  };
  return {
    set: fields('set'),
    add: fields('add'),
    remove: written.remove === undefined ? defaults.remove : own.remove,
  };
}
