const QUIET_MS = 500;
const REDRAW_MS = 100;
const BAR_WIDTH = 28;

const mebibytes = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(1)} MiB`;

export function progressLine(verb: string, bytes: number, total: number | undefined, elapsedMs: number): string {
  const rate = `${mebibytes(bytes / (elapsedMs / 1000))}/s`;
  if (!total) return `${verb} ${mebibytes(bytes)}  ${rate}`;
  const share = Math.min(1, bytes / total);
  const bar = '█'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  return `${verb} ${bar} ${Math.floor(share * 100)}% of ${mebibytes(total)}  ${rate}`;
}

/** A bar on standard error, for a transfer that turns out to be long. */
export class Progress {
  readonly #startedAt = performance.now();
  #bytes = 0;
  #drawnAt: number | undefined;

  constructor(
    private readonly verb: string,
    private readonly total: number | undefined,
    private readonly visible: boolean,
  ) {}

  advance(bytes: number): void {
    const now = performance.now();
    this.#bytes += bytes;
    if (!this.visible || now - this.#startedAt < QUIET_MS || now - (this.#drawnAt ?? 0) < REDRAW_MS) return;
    this.#drawnAt = now;
    process.stderr.write(`\r${progressLine(this.verb, this.#bytes, this.total, now - this.#startedAt)}\x1b[K`);
  }

  clear(): void {
    if (this.#drawnAt !== undefined) process.stderr.write('\r\x1b[K');
    this.#drawnAt = undefined;
  }
}
