import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';

/**
 * Answers the ClientHello that waits in `socket`. A `tls.Server` can choose a certificate only by SNI, which a caller
 * may leave out. Without one, two of its steps fall to us: errors after the handshake must reach `error` listeners,
 * and HTTP/2 must not wait for an event that only a client's socket emits.
 */
export function acceptTls(
  socket: Socket,
  secureContext: SecureContext,
  ALPNProtocols: Uint8Array,
  onSecure: () => void,
): TLSSocket {
  const secured = new TLSSocket(socket, { isServer: true, secureContext, ALPNProtocols });
  secured.disableRenegotiation();
  return secured.once('secure', () => {
    (secured as TLSSocket & { _releaseControl(): void })._releaseControl();
    Object.assign(secured, { secureConnecting: false });
    onSecure();
  });
}
