import type { Socket } from 'node:net';

const INTERVAL_MS = 100;

interface WithHandle {
  readonly _handle?: { getpeername?(out: object): number } | null;
}

/** `remoteAddress` is cached, so the kernel must be asked. It knows no peer for a connection that was reset. */
const wasReset = (socket: Socket): boolean => ((socket as WithHandle)._handle?.getpeername?.({}) ?? 0) !== 0;

/** Notices a reset on a socket that Node is not reading. It looks only while something is counted as waiting. */
export class ResetWatch {
  #timer: NodeJS.Timeout | undefined;
  #waiting = 0;
  #bytesRead = -1;

  constructor(
    private readonly socket: Socket,
    private readonly onReset: () => void,
  ) {}

  count(change: 1 | -1): void {
    this.#waiting += change;
    this.#timer ??= setInterval(() => this.#look(), INTERVAL_MS).unref();
  }

  #look(): void {
    const { bytesRead } = this.socket;
    // While bytes still come, they may be the end of a response.
    if (bytesRead === this.#bytesRead && wasReset(this.socket)) this.onReset();
    this.#bytesRead = bytesRead;
    if (this.#waiting > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
