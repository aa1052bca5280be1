import type { Socket } from 'node:net';
import type { Limits } from '../config/config.js';
import type { Gateway } from '../gateway/gateway.js';
import { lingeringClose } from '../gateway/http/closing.js';
import { OpenCallers } from '../gateway/open-callers.js';
import { closingProblem } from '../gateway/problem.js';
import { CallerConnection } from '../model/caller.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { isLoopback } from '../model/loopback.js';

const MAX_LINGERING_REFUSALS = 16;
const REFUSAL_LINGER_MS = 250;
const LOG_INTERVAL_MS = 10_000;

interface Admitted {
  readonly socket: Socket;
  readonly gateway: Gateway;
  readonly speaksHttp: boolean;
}

/** On loopback one address stands for every program, so it has no limit of its own. */
const limitedAddress = ({ address }: CallerConnection): string | undefined =>
  address !== undefined && !isLoopback(address) ? address : undefined;

/**
 * Bounds callers' connections.
 *
 * 1. At the limit for all callers, an idle connection makes room (see `OpenCallers`). With none, the new one is refused.
 * 2. At the limit for one address, the new one is refused. Callers with tokens may share an address, though, so among
 *    those too an idle connection makes room.
 */
export class CallerLimits {
  readonly #admitted = new Map<CallerConnection, Admitted>();
  readonly #callers = new OpenCallers();
  readonly #openFrom = new Map<string, number>();
  readonly #loggedAt = new Map<string, number>();
  #lingering = 0;

  constructor(
    private readonly limits: () => Limits,
    private readonly log: Log,
  ) {}

  admit(socket: Socket, gateway: Gateway, speaksHttp: boolean): void {
    const connection = new CallerConnection(socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, ''), socket.remotePort);
    const refusal = this.#makeRoom(limitedAddress(connection));
    if (refusal) {
      this.#warn("refusing callers' connections", { detail: refusal });
      this.#refuse(socket, refusal, speaksHttp);
      return;
    }
    this.#admitted.set(connection, { socket, gateway, speaksHttp });
    this.#callers.add(connection);
    this.#count(connection, 1);
    socket.once('close', () => {
      this.#forget(connection);
      connection.close();
    });
    gateway.accept(socket, connection);
  }

  /** Returns why there is none. */
  #makeRoom(address: string | undefined): string | undefined {
    const { maxCallerConnections, maxConnectionsPerCaller } = this.limits();
    if (address !== undefined && (this.#openFrom.get(address) ?? 0) >= maxConnectionsPerCaller) {
      const detail = `${address} has ${maxConnectionsPerCaller} connections to the daemon. Raise limits.maxConnectionsPerCaller.`;
      const hasToken = (other: CallerConnection) => other.address === address && other.callerName !== address;
      return this.#evict(this.#callers.toEvict(hasToken), detail) ? undefined : detail;
    }
    if (this.#admitted.size < maxCallerConnections) return undefined;
    const detail = `The daemon has ${maxCallerConnections} connections from callers. Raise limits.maxCallerConnections, or the limit on open files.`;
    return this.#evict(this.#callers.toEvict(), detail) ? undefined : detail;
  }

  #evict(connection: CallerConnection | undefined, detail: string): boolean {
    const admitted = connection && this.#admitted.get(connection);
    if (!admitted) return false;
    const { socket, gateway, speaksHttp } = admitted;
    this.#forget(connection);
    this.#warn("closing callers' idle connections to make room", { caller: connection.callerName, detail });
    // Its first request may be on the way, and should learn that it was not sent.
    if (speaksHttp && socket.bytesWritten === 0) this.#refuse(socket, detail, true);
    else if (gateway.evict) gateway.evict(socket);
    else socket.destroy();
    return true;
  }

  #refuse(socket: Socket, detail: string, speaksHttp: boolean): void {
    if (speaksHttp) socket.write(closingProblem(new Failure('connection_limit_reached', detail)));
    if (!speaksHttp || this.#lingering >= MAX_LINGERING_REFUSALS) {
      socket.destroy();
      return;
    }
    this.#lingering++;
    socket.once('close', () => this.#lingering--);
    lingeringClose(socket, REFUSAL_LINGER_MS);
  }

  #forget(connection: CallerConnection): void {
    if (!this.#admitted.delete(connection)) return;
    this.#callers.remove(connection);
    this.#count(connection, -1);
  }

  #count(connection: CallerConnection, change: number): void {
    const address = limitedAddress(connection);
    if (address === undefined) return;
    const open = (this.#openFrom.get(address) ?? 0) + change;
    if (open === 0) this.#openFrom.delete(address);
    else this.#openFrom.set(address, open);
  }

  #warn(message: string, facts: Record<string, unknown>): void {
    const now = performance.now();
    if (now - (this.#loggedAt.get(message) ?? -Infinity) <= LOG_INTERVAL_MS) return;
    this.#loggedAt.set(message, now);
    this.log.warn(facts, message);
  }
}
