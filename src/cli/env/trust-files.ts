import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const MAX_ENTRIES = 200;
const ENTRY_NAME = /^trust-[0-9a-f]{16}$/;
const REPLACED = 'replaced.txt';

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);

export function readText(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

/** A program that starts meanwhile reads the old content or the new, never a part. */
export function writeWhole(path: string, content: string | Uint8Array): string {
  if (typeof content === 'string' && readText(path) === content) return path;
  const partial = `${path}.${process.pid}.tmp`;
  writeFileSync(partial, content, { mode: 0o600 });
  renameSync(partial, path);
  return path;
}

export const isEntry = (folder: string): boolean => ENTRY_NAME.test(basename(folder));

/** The path that the user had in a variable, even if a file of ours has since taken its place there. */
export function ownPath(value: string | undefined): string | undefined {
  return (value && isEntry(dirname(value)) ? readText(join(dirname(value), REPLACED)) : value) || undefined;
}

/**
 * The files that stand in for the user's own, each in a folder of its own: an entry.
 *
 * 1. An entry's name depends on the daemon's address and on the user's files, never on the CA. So after a restart with a
 *    new CA, one `warmline env` or `run` mends every shell that has the same variables.
 * 2. An entry records the path that it replaces. A nested command starts from that, so nothing piles up, and an old CA
 *    is not trusted for longer than its daemon lives.
 * 3. Only the entries that were used last are kept.
 */
export class TrustFiles {
  constructor(
    private readonly folder: string,
    private readonly daemonAddress: string,
  ) {}

  /** The folder for what is made from `sources`, in place of the user's path `replaced`. */
  entry(sources: unknown, replaced = ''): string {
    const entry = join(this.folder, `trust-${digestOf([this.daemonAddress, sources, replaced])}`);
    const now = new Date();
    mkdirSync(entry, { recursive: true, mode: 0o700 });
    writeWhole(join(entry, REPLACED), replaced);
    utimesSync(entry, now, now);
    return entry;
  }

  prune(): void {
    const entries = readdirSync(this.folder).filter(isEntry);
    if (entries.length <= MAX_ENTRIES) return;
    const newestFirst = entries
      .map((name) => join(this.folder, name))
      .map((path) => ({ path, usedAt: statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
      .sort((a, b) => b.usedAt - a.usedAt);
    for (const { path } of newestFirst.slice(MAX_ENTRIES)) rmSync(path, { recursive: true, force: true });
  }
}
