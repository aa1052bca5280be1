import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';

/** How long a caller may go on sending what nobody will read. */
export const LINGER_MS = 30_000;
const HALF_CLOSED_IDLE_MS = 2000;
const SOCKET_BUFFERS_BYTES = 8 * 2 ** 20;
const SLOW_READER_BYTES_PER_MS = 32;

/** Closes in stages: closing over unread bytes sends a reset, which can wipe out the response before it is read. */
export function lingeringClose(socket: Socket, lingerMs = LINGER_MS): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), lingerMs);
  socket.once('close', () => clearTimeout(timer));
  socket.end();
  socket.resume();
}

/** Closes with a reset where the socket has one to send. */
export function reset(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket instanceof TLSSocket || socket.remoteAddress === undefined || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/** Ends a response so that it cannot pass for whole. Where the close is all the framing, only a reset says that. */
export function cutShort(socket: Socket, isFramed: boolean): void {
  if (isFramed) lingeringClose(socket, 2000);
  else socket.write('', () => reset(socket));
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

/** Joins two sockets until both directions have ended. A fault on either side resets the other. */
export function splice(near: Socket, far: Socket): void {
  for (const [from, to] of [
    [near, far],
    [far, near],
  ] as const) {
    from.pipe(to);
    // A peer that has gone looks like one that has half closed, and the other side may never notice.
    to.once('finish', () => closeWhenSilent(to));
    from.once('close', () => (from.readableEnded || to.writableEnded ? to.destroySoon() : reset(to)));
    if (from.destroyed) reset(to);
  }
}
