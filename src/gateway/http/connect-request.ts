import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Failure } from '../../model/failure.js';
import type { Origin } from '../../model/origin.js';
import type { CallerSocket } from './caller-socket.js';
import type { OnUpgrade } from './http1-downstream.js';
import type { Http1Server } from './http1-server.js';
import type { ServedTunnel } from './served-tunnel.js';

const ACCEPTED = 'HTTP/1.1 200 OK\r\n\r\n';

/** A valid CONNECT that waits to be refused, served by the daemon, or passed on to its host. */
export class ConnectRequest {
  #isAccepted = false;

  constructor(
    readonly caller: CallerSocket,
    private readonly received: IncomingMessage,
    /** The scheme means nothing yet. */
    readonly origin: Origin,
    readonly token: string | undefined,
    private readonly server: Pick<Http1Server, 'accept'>,
  ) {}

  refuse(failure: Failure): void {
    this.caller.beginLast(this.received).onFailure(failure);
  }

  /** Answers 200 with nothing dialled. */
  accept(): void {
    this.#isAccepted = true;
    this.caller.socket.write(ACCEPTED, 'latin1');
  }

  /** Leases a connection to the host, answers the caller if that is still to do, and gives `onOpen` the socket. */
  dial(onOpen: (far: Socket) => void): void {
    const { caller } = this;
    const onUpgrade: OnUpgrade = (head, far) => {
      if (!this.#isAccepted) caller.socket.write(head, 'latin1');
      onOpen(far);
    };
    caller.beginLast(this.received, onUpgrade, this.#isAccepted).start();
  }

  /** `socket` is the caller's own, or the TLS socket on top of it. */
  serveHttp1(socket: Socket, tunnel: ServedTunnel): void {
    this.caller.handOver(this.server.accept(socket, this.caller.connection, tunnel));
  }
}
