import type { Socket } from 'node:net';

/** How long a caller may go on sending what nobody will read. */
export const LINGER_MS = 30_000;

/** Closes in stages: closing over unread bytes sends a reset, which can wipe out the response before it is read. */
export function lingeringClose(socket: Socket, lingerMs = LINGER_MS): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), lingerMs);
  socket.once('close', () => clearTimeout(timer));
  socket.end();
  socket.resume();
}

/** Ends a response so that it cannot pass for whole. Where the close is all the framing, only a reset says that. */
export function cutShort(socket: Socket, isFramed: boolean): void {
  if (isFramed) lingeringClose(socket, 2000);
  else if (socket.remoteAddress === undefined) socket.destroy();
  else socket.write('', () => socket.destroyed || socket.resetAndDestroy());
}

/** Joins two sockets until both directions have ended. A fault on either side closes the other. */
export function splice(near: Socket, far: Socket): void {
  for (const [from, to] of [
    [near, far],
    [far, near],
  ] as const) {
    from.pipe(to);
    from.once('close', () => (from.readableEnded ? to.destroySoon() : to.destroy()));
    if (from.destroyed) to.destroy();
  }
}
