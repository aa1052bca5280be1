import type { Server, Socket } from 'node:net';
import type { Config, ListenAddress } from '../config/config.js';
import { AdminGateway, type Controls } from '../gateway/admin/admin-gateway.js';
import type { Gateway, GatewayParts } from '../gateway/gateway.js';
import { GrpcGateway } from '../gateway/grpc/grpc-gateway.js';
import { HttpGateway } from '../gateway/http/http-gateway.js';
import { CallerConnection } from '../model/caller.js';
import { messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { CallerLimits } from './caller-limits.js';
import { listen } from './listen.js';

type Name = 'http' | 'grpc' | 'admin';

const MAX_ADMIN_CONNECTIONS = 256;

/** The three gateways and the sockets that they listen on. */
export class Listeners {
  /** As bound, so with real ports. */
  readonly addresses: Record<Name, ListenAddress[]> = { http: [], grpc: [], admin: [] };
  readonly #servers: Record<Name, Server[]> = { http: [], grpc: [], admin: [] };
  readonly #gateways: Record<Name, Gateway>;
  readonly #callerLimits: CallerLimits;

  constructor(
    parts: GatewayParts,
    controls: Controls,
    private readonly log: Log,
  ) {
    this.#gateways = { http: new HttpGateway(parts), grpc: new GrpcGateway(parts), admin: new AdminGateway(controls) };
    this.#callerLimits = new CallerLimits(parts.limits, log);
  }

  async open(settings: Config['listen']): Promise<void> {
    for (const name of ['http', 'grpc', 'admin'] as const) {
      await this.#gateways[name].start();
      for (const wanted of settings[name]) {
        const { server, address } = await listen(`listen.${name}`, wanted, settings.socketMode, (socket) =>
          this.#accept(name, socket),
        );
        server.on('error', (error) =>
          this.log.warn({ listener: name, cause: messageOf(error) }, 'could not accept a connection'),
        );
        if (name === 'admin') server.maxConnections = MAX_ADMIN_CONNECTIONS;
        this.#servers[name].push(server);
        this.addresses[name].push(address);
      }
    }
  }

  /** Takes no new callers, and resolves when the present ones are done. The admin listener stays. */
  async drain(): Promise<void> {
    for (const server of [...this.#servers.http, ...this.#servers.grpc]) server.close();
    await Promise.all(Object.values(this.#gateways).map((gateway) => gateway.drain()));
  }

  close(): void {
    for (const server of Object.values(this.#servers).flat()) server.close();
    for (const gateway of Object.values(this.#gateways)) gateway.close();
  }

  #accept(name: Name, socket: Socket): void {
    const gateway = this.#gateways[name];
    if (name === 'admin') gateway.accept(socket, new CallerConnection(socket.remoteAddress));
    else this.#callerLimits.admit(socket, gateway, name === 'http');
  }
}
