import { dirname, resolve } from 'node:path';
import { assemble } from './assemble.js';
import type { Config } from './config.js';
import { withEnvironment } from './environment.js';
import { Findings } from './findings.js';
import { NamedFiles } from './named-files.js';
import { fileSchema, type ParsedFile } from './schema/file.js';
import { isMapping, type KeyPath, type Mapping } from './schema/written.js';
import { readText, whyUnreadable } from './text-file.js';
import { YamlTree } from './yaml-tree.js';

/** Top-level keys that are no settings: homes for anchors, and an editor's pointer to the JSON Schema. */
export const IGNORED_KEY = /^(x-|\$schema$)/;

/** Reads `file`, or gives the defaults without one. Throws `ConfigError`. */
export function loadConfig(
  file: string | undefined,
  env: NodeJS.ProcessEnv,
  options: { reloading?: boolean } = {},
): Config {
  if (file === undefined) return configFrom({}, env);
  const findings = new Findings(() => file);
  const path = resolve(file);
  findings.files.add(path);
  let source: string;
  try {
    source = readText(path, { allowPipe: !options.reloading });
  } catch (error) {
    findings.mistake([], `cannot read the configuration: ${whyUnreadable(error)}`);
    throw findings.error();
  }
  const tree = new YamlTree(file, source, findings);
  if (options.reloading && tree.root === undefined) {
    findings.mistake([], 'the file is empty, as it is halfway through a write; to reload the defaults, write {}');
    throw findings.error();
  }
  findings.placeOf = (keys) => tree.placeOf(keys);
  return build(tree.root, env, new NamedFiles(dirname(path), env, findings));
}

/** As `loadConfig`, for a plain object. Relative paths start at the working directory. */
export function configFrom(value: unknown, env: NodeJS.ProcessEnv = {}): Config {
  return build(value, env, new NamedFiles('.', env, new Findings()));
}

function build(value: unknown, env: NodeJS.ProcessEnv, files: NamedFiles): Config {
  const { findings } = files;
  const root = value ?? {};
  if (!isMapping(root)) {
    findings.mistake([], 'expected a mapping of settings, such as "origins:" or "listen:"');
    throw findings.error();
  }
  const settings = Object.fromEntries(Object.entries(root).filter(([key]) => !IGNORED_KEY.test(key)));
  const written = withEnvironment(settings, env, findings);
  findings.stopAtMistakes();
  return assemble(parse(written, findings), written, env, files);
}

function parse(written: Mapping, findings: Findings): ParsedFile {
  // Compiling the schema costs more than the one parse that it would speed up.
  const result = fileSchema.safeParse(written, { jitless: true });
  if (result.success) return result.data;
  for (const issue of result.error.issues) {
    const path = asWritten(issue.path, written);
    const keys = issue.code === 'unrecognized_keys' ? issue.keys : [];
    for (const [i, text] of issue.message.split('\n').entries())
      findings.mistake([...path, ...keys.slice(i, i + 1)], text);
  }
  throw findings.error();
}

/** `path` without the index of an item that stands alone in place of a list. */
function asWritten([key, ...rest]: KeyPath, value: unknown): KeyPath {
  if (key === undefined) return [];
  if (typeof key === 'number' && !Array.isArray(value)) return asWritten(rest, value);
  return [key, ...asWritten(rest, (value as Record<PropertyKey, unknown> | undefined)?.[key])];
}
