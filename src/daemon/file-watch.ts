import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';

const POLL_MS = 500;
const STILL_MS = 1000;

/** `stat` follows symlinks, so Kubernetes' swap of `..data` shows as another inode. */
function fingerprint(files: readonly string[]): string {
  return files
    .map((file) => {
      try {
        const { ino, size, mtimeMs, ctimeMs } = statSync(file);
        return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
      } catch {
        return 'unreadable';
      }
    })
    .join('\n');
}

/** Tells when files have changed and then been still for a second. It polls: watches miss renames and symlink swaps. */
export class FileWatch {
  #files: readonly string[] = [];
  #loaded = '';
  #seen = '';
  #seenAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly onChange: () => void) {}

  /** Stops watching until the function that it returns is given the files that were read. A change made meanwhile is not missed. */
  beginLoad(): (files: readonly string[]) => void {
    const earlier = this.#files;
    const before = fingerprint(earlier);
    this.close();
    return (files) => {
      this.#files = files;
      this.#seen = fingerprint(files);
      const after = isDeepStrictEqual(files, earlier) ? this.#seen : fingerprint(earlier);
      this.#loaded = after === before ? this.#seen : '';
      if (files.length > 0) this.#timer = setInterval(() => this.#poll(), POLL_MS).unref();
    };
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #poll(): void {
    const seen = fingerprint(this.#files);
    if (seen !== this.#seen) {
      this.#seen = seen;
      this.#seenAt = performance.now();
    } else if (seen !== this.#loaded && performance.now() - this.#seenAt >= STILL_MS) this.onChange();
  }
}
