import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { codeOf } from '../../model/failure.js';

const MAX_BACKLOG_BYTES = 4 * 2 ** 20;
const BATCH_LENGTH = 32 * 1024;
const RETRY_MS = 20;
const EXIT_PATIENCE_MS = 1000;

/** A descriptor for stdout on which a write fails with EAGAIN rather than wait for the reader. */
function openWithoutBlocking(): number {
  try {
    if (fstatSync(1).isFile()) return 1;
    // A description of our own, whose mode no process that shares the pipe or terminal can change.
    return openSync('/dev/stdout', constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  } catch {
    // A socket cannot be reopened. Node makes it non-blocking on first use of `process.stdout`.
    return process.stdout.fd;
  }
}

/** Writes lines to stdout, once a turn of the event loop. While the reader is too far behind, new lines are dropped. */
export class Stdout {
  readonly #fd = openWithoutBlocking();
  readonly #onDropped: (lines: number) => void;
  #batch = '';
  #backlog: Buffer[] = [];
  #backlogBytes = 0;
  #droppedLines = 0;
  #retry: NodeJS.Timeout | undefined;

  /** `onDropped` is called once the reader has caught up. */
  constructor(onDropped: (lines: number) => void) {
    this.#onDropped = onDropped;
    // Whatever else writes there, a console exporter for one, must not crash the daemon once the reader has gone.
    process.stdout.on('error', () => {});
    process.on('exit', () => this.#finish());
  }

  write(line: string): void {
    if (this.#backlogBytes > MAX_BACKLOG_BYTES) {
      this.#droppedLines++;
      return;
    }
    if (this.#batch === '') setImmediate(() => this.#flush());
    this.#batch += line;
    if (this.#batch.length >= BATCH_LENGTH) this.#flush();
  }

  #flush(): void {
    if (this.#batch !== '') {
      const bytes = Buffer.from(this.#batch);
      this.#batch = '';
      this.#backlog.push(bytes);
      this.#backlogBytes += bytes.length;
    }
    if (this.#retry || this.#drain()) return;
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.#flush();
    }, RETRY_MS).unref();
  }

  /** Whether the whole backlog has gone. */
  #drain(): boolean {
    for (let bytes = this.#backlog[0]; bytes; bytes = this.#backlog[0]) {
      let written = bytes.length;
      try {
        written = writeSync(this.#fd, bytes);
      } catch (error) {
        // Any other error means a closed pipe or a full disk, and there is nowhere to report it.
        if (codeOf(error) === 'EAGAIN') return false;
      }
      this.#backlogBytes -= written;
      if (written < bytes.length) this.#backlog[0] = bytes.subarray(written);
      else this.#backlog.shift();
    }
    const dropped = this.#droppedLines;
    this.#droppedLines = 0;
    if (dropped > 0) this.#onDropped(dropped);
    return true;
  }

  #finish(): void {
    const deadline = performance.now() + EXIT_PATIENCE_MS;
    const nothing = new Int32Array(new SharedArrayBuffer(4));
    while ((this.#batch !== '' || this.#backlog.length > 0) && performance.now() < deadline) {
      this.#retry = undefined;
      this.#flush();
      if (this.#backlog.length > 0) Atomics.wait(nothing, 0, 0, 1);
    }
  }
}
