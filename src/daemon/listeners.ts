import type { Server, Socket } from 'node:net';
import type { Config, ListenAddress } from '../config/config.js';
import { formatListenAddress } from '../config/listeners.js';
import type { Gateway, GatewayParts } from '../gateway/gateway.js';
import { GrpcGateway } from '../gateway/grpc/grpc-gateway.js';
import type { CertificateAuthority } from '../gateway/terminate/ca/authority.js';
import { httpGateways } from '../gateway/terminate/http-gateways.js';
import { CallerConnection } from '../model/caller.js';
import { messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { CallerLimits } from './caller-limits.js';
import { listen, StartError } from './listen.js';

/** `terminate` opens last, so that its default port never takes one that another listener was given. */
const NAMES = ['http', 'grpc', 'admin', 'terminate'] as const;
const MAX_ADMIN_CONNECTIONS = 256;

type Name = (typeof NAMES)[number];

/** The gateways and the sockets that they listen on. */
export class Listeners {
  /** As bound, so with real ports. */
  readonly addresses: Record<Name, ListenAddress[]> = { http: [], grpc: [], admin: [], terminate: [] };
  readonly #servers: { readonly name: Name; readonly server: Server }[] = [];
  readonly #gateways: Record<Name, Gateway>;
  readonly #callerLimits: CallerLimits;

  constructor(
    parts: GatewayParts,
    authority: CertificateAuthority,
    admin: Gateway,
    private readonly log: Log,
  ) {
    this.#gateways = { ...httpGateways(parts, authority), grpc: new GrpcGateway(parts), admin };
    this.#callerLimits = new CallerLimits(parts.limits, parts.clock, log);
  }

  /** The same addresses, as the configuration writes them. */
  get written(): Record<string, string[]> {
    return Object.fromEntries(NAMES.map((name) => [name, this.addresses[name].map(formatListenAddress)]));
  }

  async open({ listen: settings, terminateIsDefault }: Config): Promise<void> {
    for (const name of NAMES) {
      if (settings[name].length > 0) await this.#gateways[name].start();
      try {
        for (const wanted of settings[name]) await this.#listen(name, wanted, settings.socketMode);
      } catch (error) {
        if (name !== 'terminate' || !terminateIsDefault || !(error instanceof StartError)) throw error;
        this.log.warn({}, `${error.message} Going on without it; set listen.terminate to another address, or to off.`);
      }
    }
  }

  /** Tells the gateways that have a health check of their own whether tokens can be judged. */
  setServing(isServing: boolean): void {
    for (const gateway of Object.values(this.#gateways)) gateway.setServing?.(isServing);
  }

  /** Takes no new callers, and resolves when the present ones are done. The admin listener stays. */
  async drain(): Promise<void> {
    for (const { name, server } of this.#servers) if (name !== 'admin') server.close();
    this.#callerLimits.refuseWaiting();
    await Promise.all(Object.values(this.#gateways).map((gateway) => gateway.drain()));
  }

  close(): void {
    for (const { server } of this.#servers) server.close();
    this.#callerLimits.refuseWaiting();
    for (const gateway of Object.values(this.#gateways)) gateway.close();
  }

  async #listen(name: Name, wanted: ListenAddress, socketMode: number): Promise<void> {
    const accept = (socket: Socket): void => this.#accept(name, socket);
    const { server, address } = await listen(`listen.${name}`, wanted, socketMode, accept);
    server.on('error', (error) =>
      this.log.warn({ listener: name, cause: messageOf(error) }, 'could not accept a connection'),
    );
    if (name === 'admin') server.maxConnections = MAX_ADMIN_CONNECTIONS;
    this.#servers.push({ name, server });
    this.addresses[name].push(address);
  }

  #accept(name: Name, socket: Socket): void {
    const gateway = this.#gateways[name];
    if (name === 'admin') gateway.accept(socket.resume(), new CallerConnection(socket.remoteAddress));
    else this.#callerLimits.admit(socket, gateway, name !== 'grpc');
  }
}
