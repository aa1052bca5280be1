import type { Socket } from 'node:net';
import { classify, type FirstBytes } from './first-bytes.js';

/** Neither a ClientHello nor a request line is this long. */
const MAX_BYTES = 64 * 1024;
/** Each read judges all the bytes again, so their number bounds the work. */
const MAX_READS = 2048;

/**
 * Reads a tunnel's first bytes until it is known what they are, or until no more can be waited for.
 *
 * 1. It calls back at most once, with the socket paused. The bytes are then the callback's to pass on.
 * 2. A partial result means that the caller closed its half, or sent too much without deciding the matter.
 * 3. It keeps no time. Its owner may `stop` it.
 */
export class Sniffer {
  isOver = false;
  #reads = 0;
  #kind: FirstBytes;

  constructor(
    private readonly socket: Socket,
    /** Those read so far. */
    public bytes: Buffer,
    private readonly onKnown: (kind: FirstBytes, bytes: Buffer) => void,
  ) {
    this.#kind = classify(bytes);
    socket.on('data', this.#onData).on('end', this.#finish).resume();
    if (socket.readableEnded) process.nextTick(this.#finish);
  }

  get kind(): FirstBytes {
    return this.#kind;
  }

  stop(): void {
    this.isOver = true;
    this.socket.pause().off('data', this.#onData).off('end', this.#finish);
  }

  readonly #onData = (chunk: Buffer): void => {
    this.bytes = this.bytes.length === 0 ? chunk : Buffer.concat([this.bytes, chunk]);
    this.#kind = classify(this.bytes);
    const isPartial = this.#kind === 'partial-tls' || this.#kind === 'partial-text';
    if (!isPartial || this.bytes.length >= MAX_BYTES || ++this.#reads >= MAX_READS) this.#finish();
  };

  readonly #finish = (): void => {
    this.stop();
    this.onKnown(this.#kind, this.bytes);
  };
}
