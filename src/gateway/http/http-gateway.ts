import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { CallerConnection } from '../../model/caller.js';
import { Failure } from '../../model/failure.js';
import { waitUntilClosed } from '../drain.js';
import type { Gateway } from '../gateway.js';
import type { CallerSocket } from './caller-socket.js';
import { ConnectRequest } from './connect-request.js';
import type { HttpParts } from './http-parts.js';
import { Http1Server } from './http1-server.js';
import { versionFault } from './incoming.js';
import { readHead } from './read-head.js';

/** Serves `listen.http` or `listen.terminate`. They differ only in what `openTunnel` does with a CONNECT. */
export class HttpGateway implements Gateway {
  readonly #callers = new Map<Socket, CallerSocket>();
  readonly #server: Http1Server;

  constructor(
    private readonly parts: HttpParts,
    private readonly openTunnel: (connect: ConnectRequest) => void,
  ) {
    this.#server = new Http1Server(parts, (caller, received) => this.#onConnect(caller, received));
  }

  start(): Promise<void> {
    return this.#server.start();
  }

  accept(socket: Socket, connection: CallerConnection): void {
    socket.once('close', () => this.#callers.delete(socket));
    this.#callers.set(socket, this.#server.accept(socket, connection));
  }

  evict(socket: Socket): void {
    this.#callers.get(socket)?.cut();
  }

  async drain(): Promise<void> {
    for (const caller of this.#callers.values()) caller.drain();
    await waitUntilClosed(this.#callers);
  }

  close(): void {
    for (const caller of this.#callers.values()) caller.cut();
    this.#server.close();
  }

  #onConnect(caller: CallerSocket, received: IncomingMessage): void {
    const head = versionFault(received) ?? readHead(received, this.parts.limits(), caller.tunnel);
    if (head instanceof Failure) caller.beginLast(received).onFailure(head);
    else this.openTunnel(new ConnectRequest(caller, received, head.location.origin, head.token, this.#server));
  }
}
