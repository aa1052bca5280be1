import type { Socket } from 'node:net';
import type { CallerConnection } from '../../model/caller.js';
import { CooperativeReader } from '../../runtime/cooperative-reader.js';
import { noteSpentBytes } from '../../runtime/spent-buffers.js';
import { reset } from './closing.js';
import { Stall, type StalledBytes } from './stalled-bytes.js';

const HALF_CLOSED_IDLE_MS = 2000;
const SOCKET_BUFFERS_BYTES = 8 * 2 ** 20;
const SLOW_READER_BYTES_PER_MS = 32;
/** Node reads once more from a socket that it has been told to pause. */
const READ_AHEAD_BYTES = 64 * 1024;

interface Peer {
  readonly socket: Socket;
  reset(): void;
}

/** A paused socket is silent only because its bytes are not being taken. */
function closeWhenSilent(socket: Socket): void {
  const mayStillBeReadingMs = Math.min(socket.bytesWritten, SOCKET_BUFFERS_BYTES) / SLOW_READER_BYTES_PER_MS;
  let bytesRead = socket.bytesRead;
  const timer = setInterval(() => {
    if (socket.destroyed) clearInterval(timer);
    else if (socket.bytesRead === bytesRead && !socket.isPaused()) socket.destroy();
    bytesRead = socket.bytesRead;
  }, HALF_CLOSED_IDLE_MS + mayStillBeReadingMs).unref();
}

/**
 * Joins a caller's socket to an origin's until both directions have ended.
 *
 * 1. Each direction starts when it is told to, and ends by itself.
 * 2. A fault on either side resets the other.
 * 3. Bytes that wait for a side that is not reading count against the caller.
 */
export class Splice {
  readonly #far: Peer;

  constructor(
    private readonly near: Peer & { readonly connection: CallerConnection },
    far: Socket,
    private readonly stalled: StalledBytes,
  ) {
    this.#far = { socket: far, reset: () => reset(far) };
  }

  /** `earlyBytes` were already read from the caller. */
  towardsOrigin(earlyBytes?: Buffer): this {
    if (earlyBytes?.length) this.#far.socket.write(earlyBytes);
    return this.#relay(this.near, this.#far);
  }

  towardsCaller(): this {
    return this.#relay(this.#far, this.near);
  }

  #relay(source: Peer, sink: Peer): this {
    const [from, to] = [source.socket, sink.socket];
    const { connection } = this.near;
    const reader = new CooperativeReader(from);
    const stall = new Stall(this.stalled, connection);
    from.on('data', (chunk: Buffer) => {
      if (!to.writable) return;
      connection.noteActivity();
      noteSpentBytes(chunk.length);
      if (!to.write(chunk)) {
        reader.pause();
        if (stall.hold(to.writableLength + READ_AHEAD_BYTES)) this.near.reset();
      }
      reader.noteRead(chunk.length);
    });
    const release = (): void => {
      stall.release();
      reader.resume();
    };
    to.on('drain', release).once('close', release);
    // A peer that has gone looks like one that has half closed, and the other side may never notice.
    to.once('finish', () => closeWhenSilent(to));
    const onClose = (): void => (from.readableEnded || to.writableEnded ? to.destroySoon() : sink.reset());
    if (from.readableEnded) to.end();
    else from.once('end', () => to.end()).resume();
    if (from.destroyed) onClose();
    else from.once('close', onClose);
    return this;
  }
}
