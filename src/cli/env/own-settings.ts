import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { readText } from './trust-files.js';

const TOOL_TIMEOUT_MS = 10_000;

/** What a tool of the user's prints, or undefined where it is missing or fails. */
export function outputOf(program: string, args: string[], env: NodeJS.ProcessEnv): Promise<string | undefined> {
  return new Promise((resolve) => {
    const options = { env, timeout: TOOL_TIMEOUT_MS, maxBuffer: 1 << 24 };
    execFile(program, args, options, (error, stdout) => resolve(error ? undefined : stdout)).stdin?.end();
  });
}

export const inHome = ({ HOME }: NodeJS.ProcessEnv, path: string): string | undefined => HOME && join(HOME, path);

/** The paths that the `key = path` lines of a settings file give, in order. */
export function pathsSetIn(file: string | undefined, key: RegExp, env: NodeJS.ProcessEnv): string[] {
  return ((file && readText(file)) || '').split('\n').flatMap((line) => {
    const [, name = '', , path] = /^\s*([\w-]+)\s*=\s*(["']?)(.*?)\2\s*$/.exec(line) ?? [];
    if (!path || !key.test(name)) return [];
    return [(path.startsWith('~/') && inHome(env, path.slice(2))) || path];
  });
}
