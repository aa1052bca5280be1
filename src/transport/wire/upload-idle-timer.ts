import type { Writable } from 'node:stream';

const CALLER_IDLE_MS = 300;
/** Socket buffers hide a slow reader's progress for seconds at a time. */
const ORIGIN_IDLE_MS = 5000;

/** An origin that accepts a request early still gets its body. This tells when that has stopped moving. */
export class UploadIdleTimer {
  readonly #timer: NodeJS.Timeout;
  #stalledMs = 0;

  constructor(upload: Writable, giveUp: () => void) {
    this.#timer = setInterval(() => {
      this.#stalledMs += CALLER_IDLE_MS;
      if (upload.writableLength === 0 || this.#stalledMs >= ORIGIN_IDLE_MS) giveUp();
    }, CALLER_IDLE_MS);
  }

  noteProgress(): void {
    this.#stalledMs = 0;
    this.#timer.refresh();
  }

  end(): void {
    clearInterval(this.#timer);
  }
}
