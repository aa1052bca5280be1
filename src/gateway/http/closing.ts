import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';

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

/** Closes with a reset where there is one to send. `transport` is the socket below TLS. */
export function reset(socket: Socket, transport = socket): void {
  if (socket.destroyed) return;
  const isTcp = !(transport instanceof TLSSocket) && transport.remoteAddress !== undefined;
  // libuv refuses to reset a socket that is being shut down.
  if (isTcp && !socket.writableEnded) Object.assign(transport, { resetAndClosing: true });
  socket.destroy();
}
