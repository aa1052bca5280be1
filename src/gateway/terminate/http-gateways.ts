import type { Gateway, GatewayParts } from '../gateway.js';
import { HttpGateway } from '../http/http-gateway.js';
import { StalledBytes } from '../http/stalled-bytes.js';
import type { CertificateAuthority } from './ca/authority.js';
import { HandshakeQueue } from './handshake-queue.js';
import { OpenTunnels } from './open-tunnels.js';
import { type Terminator, Tunnel } from './tunnel.js';

/** The HTTP gateway twice: once with opaque tunnels, and once with tunnels whose TLS ends at the daemon. */
export function httpGateways(
  shared: GatewayParts,
  authority: CertificateAuthority,
): Record<'http' | 'terminate', Gateway> {
  const parts = { ...shared, stalled: new StalledBytes(shared.budget) };
  const terminator: Terminator = {
    observer: parts.observer,
    queue: new HandshakeQueue(),
    open: new OpenTunnels(parts.clock),
    permits: (host) => authority.permits(host),
    contextFor: (host) => authority.contextFor(host),
  };
  return {
    http: new HttpGateway(parts, (connect) => new Tunnel(connect).open(undefined)),
    terminate: new HttpGateway(parts, (connect) => new Tunnel(connect).open(terminator)),
  };
}
