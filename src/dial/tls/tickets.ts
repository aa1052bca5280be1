import type { TLSSocket } from 'node:tls';
import { BoundedMap } from '../../runtime/bounded-map.js';
import type { Clock } from '../../runtime/clock.js';
import { unpooledCopy } from '../../runtime/unpooled.js';
import { causeOf } from '../socket/socket-failure.js';

const MAX_TICKETS = 4096;
/** A resumed session begets new tickets, so without this a certificate would never be looked at again. */
const MAX_UNVERIFIED_MS = 3_600_000;

export interface Ticket {
  readonly session: Buffer;
  /** When the full handshake that it descends from took place. */
  readonly verifiedAt: number;
}

/**
 * The newest TLS session of each route.
 *
 * 1. Only a session whose certificate passed the route's checks is kept.
 * 2. It is offered for an hour after the full handshake that it descends from.
 * 3. It is forgotten once a connection of its route fails in TLS.
 */
export class Tickets {
  readonly #tickets = new BoundedMap<string, Ticket>(MAX_TICKETS);

  constructor(private readonly clock: Clock) {}

  get(key: string): Ticket | undefined {
    const ticket = this.#tickets.get(key);
    return ticket && this.clock.now() - ticket.verifiedAt < MAX_UNVERIFIED_MS ? ticket : undefined;
  }

  /** Leaves a ticket alone that has come since. */
  forget(key: string, ticket: Ticket): void {
    if (this.#tickets.get(key) === ticket) this.#tickets.delete(key);
  }

  /** Must be called before the handshake, since Node asks OpenSSL for sessions only once it has a listener. */
  collect(key: string, socket: TLSSocket, offered: Ticket | undefined, mustVerify: boolean): void {
    const startedAt = this.clock.now();
    socket.on('session', (session) => {
      // Node skips the identity check on resumption.
      if (mustVerify && !socket.authorized) return;
      const verifiedAt = offered && socket.isSessionReused() ? offered.verifiedAt : startedAt;
      this.#tickets.set(key, { session: unpooledCopy(session), verifiedAt });
    });
    // In TLS 1.3 a server can still refuse the handshake after the client has finished it.
    socket.once('close', () => {
      if (socket.errored && causeOf(socket.errored).type.startsWith('tls_')) this.#tickets.delete(key);
    });
  }
}
