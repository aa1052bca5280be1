import type { Findings } from './findings.js';
import { FromEnv, isMapping, type KeyPath, type Mapping } from './schema/written.js';

const OVERRIDES = [
  ['WARMLINE_LISTEN_HTTP', 'listen', 'http'],
  ['WARMLINE_LISTEN_GRPC', 'listen', 'grpc'],
  ['WARMLINE_LISTEN_ADMIN', 'listen', 'admin'],
  ['WARMLINE_LISTEN_TERMINATE', 'listen', 'terminate'],
  ['WARMLINE_LOG_LEVEL', 'log', 'level'],
] as const;

const MAX_DEPTH = 16;
const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-((?:[^${}]|\$(?!\{))*))?\})?/g;
const BAD_REFERENCE = `expected \${NAME} or \${NAME:-fallback}; write $\${ for a literal \${`;

/** `root` with the WARMLINE_* overrides applied and each `${NAME}` filled in. Scalars become text, null undefined. */
export function withEnvironment(root: Mapping, env: NodeJS.ProcessEnv, findings: Findings): Mapping {
  const overridden = { ...root };
  for (const [variable, section, key] of OVERRIDES) {
    const text = env[variable]?.trim();
    const current = overridden[section] ?? {};
    if (!text || !isMapping(current)) continue;
    overridden[section] = { ...current, [key]: new FromEnv(text, [variable]) };
    findings.overriddenBy(variable, section, key);
  }

  function fillIn(value: unknown, path: KeyPath): unknown {
    if (value === null || value === undefined) return undefined;
    // No setting lies this deep, so the schema will refuse something above it.
    if (value instanceof FromEnv || path.length > MAX_DEPTH) return value;
    if (Array.isArray(value)) return value.map((item, i) => fillIn(item, [...path, i]));
    if (!isMapping(value)) return fillInText(String(value), env, (text) => findings.mistake(path, text));
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fillIn(item, [...path, key])]));
  }
  return fillIn(overridden, []) as Mapping;
}

function fillInText(written: string, env: NodeJS.ProcessEnv, refuse: (text: string) => void): string | FromEnv {
  const variables: string[] = [];
  const text = written.replace(REFERENCE, (reference, name?: string, fallback?: string) => {
    if (reference.startsWith('$$')) return '${';
    if (name === undefined) {
      refuse(BAD_REFERENCE);
      return '';
    }
    variables.push(name);
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (fallback !== undefined) return value || fallback;
    if (value === undefined)
      refuse(`the environment variable ${name} is not set; set it, or write \${${name}:-fallback}`);
    return value ?? '';
  });
  return variables.length > 0 ? new FromEnv(text, variables) : text;
}
