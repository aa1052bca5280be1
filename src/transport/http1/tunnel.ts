import type { Socket } from 'node:net';
import type { WireHead } from '../../codec/message.js';
import type { Failure } from '../../model/failure.js';
import { NO_FIELDS } from '../../model/fields.js';
import type { WireListener, WireStream } from '../wire/connection.js';

const TUNNEL_OPEN: WireHead = { status: 200, reason: 'OK', fields: NO_FIELDS, protocol: 'HTTP/1.1', closing: true };

/** Gives `socket` itself to the listener, in the next tick, since nothing may be called before `open` has returned. */
export function openTunnel(socket: Socket, listener: WireListener, lost: () => Failure): WireStream {
  let aborted = false;
  process.nextTick(() => {
    if (aborted) return;
    if (socket.destroyed) listener.onBroken(lost(), 'not-sent');
    else listener.onSwitch(TUNNEL_OPEN, socket);
  });
  const abort = (): void => {
    aborted = true;
    socket.destroy();
  };
  return { write: () => false, end() {}, pause() {}, resume() {}, abort };
}
