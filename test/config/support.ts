import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ConfigError } from '../../src/config/config-error.js';
import { loadConfig } from '../../src/config/load.js';
import { tempDir } from '../support/files.js';

/** Writes `source` as warmline.yaml, with `files` beside it. An object is written as JSON. */
export function writeConfig(source, files = {}) {
  const dir = tempDir();
  const text = typeof source === 'string' || Buffer.isBuffer(source) ? source : JSON.stringify(source);
  for (const [name, content] of Object.entries({ ...files, 'warmline.yaml': text })) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return join(dir, 'warmline.yaml');
}

export const load = (source, { env = {}, files = {}, reloading = false } = {}) =>
  loadConfig(writeConfig(source, files), env, { reloading });

export function errorOf(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof ConfigError) return error;
    throw error;
  }
  throw new Error('The configuration was accepted.');
}

/** The error's message, with the folder left out. */
export const mistakes = (source, options) =>
  errorOf(() => load(source, options)).message.replaceAll(/\/\S*warmline-test-\w+\//g, '');

export const entry = (settings, rest = {}) => ({ origins: [{ match: 'https://a.test', ...settings }], ...rest });

export const settingsOf = (settings, options) => load(entry(settings), options).origins[0].settings;

/** A reference to an environment variable. */
export const variable = (inside) => `$\{${inside}}`;
