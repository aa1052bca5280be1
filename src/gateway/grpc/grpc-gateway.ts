import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { ConnectionInjector } from '@grpc/grpc-js';
import type { CallerConnection } from '../../model/caller.js';
import { MAX_TIMER_MS } from '../../runtime/clock.js';
import { waitUntilClosed } from '../drain.js';
import type { Gateway, GatewayParts } from '../gateway.js';
import { GrpcCaller } from './caller.js';
import { createGrpcServer, injectorFor } from './server.js';
import { StandardServices } from './standard-services.js';

/** The client's preface and a SETTINGS frame's header. */
const HELLO_BYTES = 24 + 9;

interface Listener {
  readonly maxStreams: number;
  readonly injector: ConnectionInjector;
}

/** Hands each caller's connection to grpc-js, and keeps the list of them for a drain. */
export class GrpcGateway implements Gateway {
  #standard: StandardServices | undefined;
  readonly #callers = new Map<number | undefined, GrpcCaller>();
  #listener: Listener | undefined;
  #health: 'serving' | 'not-ready' | 'draining' = 'serving';

  constructor(private readonly parts: GatewayParts) {}

  async start(): Promise<void> {}

  accept(socket: Socket, connection: CallerConnection): void {
    const listener = this.#currentListener();
    const { headTimeout } = this.parts.limits();
    const timer = setTimeout(
      () => socket.bytesRead >= HELLO_BYTES || socket.destroy(),
      Math.min(headTimeout, MAX_TIMER_MS),
    );
    this.#callers.set(connection.id, new GrpcCaller(socket, connection, listener.injector, this.parts.budget));
    socket.once('close', () => {
      clearTimeout(timer);
      this.#callers.delete(connection.id);
    });
    socket.allowHalfOpen = false;
    // All that a call knows of its connection is the peer's address, and a Unix socket has none.
    Object.defineProperty(socket, 'remotePort', { value: connection.id });
    listener.injector.injectConnection(socket);
  }

  setServing(isServing: boolean): void {
    if (this.#health === 'draining') return;
    this.#health = isServing ? 'serving' : 'not-ready';
    this.#standard?.setServing(isServing);
  }

  evict(socket: Socket): void {
    this.#callers.get(socket.remotePort)?.evict();
  }

  async drain(): Promise<void> {
    this.setServing(false);
    this.#health = 'draining';
    for (const injector of new Set([...this.#callers.values()].map((caller) => caller.injector)))
      injector.drain(MAX_TIMER_MS);
    await waitUntilClosed(this.#callers);
  }

  close(): void {
    for (const { socket } of this.#callers.values()) socket.destroy();
  }

  /** grpc-js fixes its stream limit when a server is made, so after a reload new connections may need another. */
  #currentListener(): Listener {
    const { parts } = this;
    const limits = parts.limits();
    if (this.#listener?.maxStreams !== limits.maxConcurrentStreams) {
      const server = createGrpcServer({ parts, callerAt: (id) => this.#callers.get(id) }, limits);
      this.#standard ??= new StandardServices(this.#health === 'serving');
      this.#standard.addTo(server);
      const onSession = (session: Http2Session): void => this.#callers.get(session.socket.remotePort)?.attach(session);
      this.#listener = { maxStreams: limits.maxConcurrentStreams, injector: injectorFor(server, onSession) };
    }
    return this.#listener;
  }
}
