import type { Socket } from 'node:net';
import type { Limits } from '../config/config.js';
import type { Gateway } from '../gateway/gateway.js';
import { lingeringClose } from '../gateway/http/closing.js';
import { MIN_IDLE_MS, OpenCallers } from '../gateway/open-callers.js';
import { closingProblem } from '../gateway/problem.js';
import { CallerConnection } from '../model/caller.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { isLoopback } from '../model/loopback.js';
import { afterPoll } from '../runtime/after-poll.js';
import type { Clock } from '../runtime/clock.js';

/** These two come out of the descriptors that the daemon keeps for itself. */
const MAX_WAITING = 32;
const MAX_LINGERING_REFUSALS = 16;
const REFUSAL_LINGER_MS = 250;
const RETRY_MS = 50;
const LOG_INTERVAL_MS = 10_000;

interface Arrival {
  readonly connection: CallerConnection;
  readonly at: number;
  readonly socket: Socket;
  readonly gateway: Gateway;
  readonly speaksHttp: boolean;
}

/** A limit that has been reached, and how to choose a connection that counts against it. */
interface Shortage {
  readonly detail: string;
  toEvict(among: (connection: CallerConnection) => boolean): CallerConnection | undefined;
}

/** One that has had no answer yet can still be told that its first request was not sent. */
const canBeRefused = ({ socket, speaksHttp }: Arrival): boolean => speaksHttp && socket.bytesWritten === 0;

/** On loopback one address stands for every program, so it has no limit of its own. */
const limitedAddress = ({ address }: CallerConnection): string | undefined =>
  address !== undefined && !isLoopback(address) ? address : undefined;

/**
 * Bounds callers' connections.
 *
 * 1. At the limit for all callers, an idle connection makes room (see `OpenCallers`). With none, the new one is refused.
 * 2. At the limit for one address, the new one is refused. Callers with tokens may share an address, though, so among
 *    those too an idle connection makes room.
 * 3. A connection that was in use within the last second is not closed. The new one waits that long for it to settle.
 */
export class CallerLimits {
  readonly #admitted = new Map<CallerConnection, Arrival>();
  readonly #callers: OpenCallers;
  readonly #openFrom = new Map<string, number>();
  readonly #loggedAt = new Map<string, number>();
  #waiting: Arrival[] = [];
  #lingering = 0;

  constructor(
    private readonly limits: () => Limits,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.#callers = new OpenCallers(clock);
  }

  /** `socket` is paused. */
  admit(socket: Socket, gateway: Gateway, speaksHttp: boolean): void {
    const connection = new CallerConnection(socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, ''), socket.remotePort);
    const arrival = { connection, at: this.clock.now(), socket, gateway, speaksHttp };
    if (this.#decide(arrival, this.#waiting.length < MAX_WAITING)) return;
    if (this.#waiting.push(arrival) === 1) this.#retrySoon();
  }

  /** For shutdown, after which no gateway may be given a connection. */
  refuseWaiting(): void {
    for (const { socket, speaksHttp } of this.#waiting.splice(0))
      this.#refuse(socket, 'The daemon is shutting down.', speaksHttp);
  }

  #retrySoon(): void {
    setTimeout(afterPoll, RETRY_MS, () => {
      const now = this.clock.now();
      this.#waiting = this.#waiting.filter((arrival) => !this.#decide(arrival, now - arrival.at < MIN_IDLE_MS));
      if (this.#waiting.length > 0) this.#retrySoon();
    });
  }

  /** Returns false where the arrival is to wait. */
  #decide(arrival: Arrival, mayWait: boolean): boolean {
    const shortage = this.#shortage(limitedAddress(arrival.connection));
    if (shortage) {
      const idle = shortage.toEvict(() => true);
      if (idle && mayWait && !this.#mayClose(idle)) return false;
      const victim = idle && shortage.toEvict(this.#mayClose);
      if (!victim) {
        this.#warn("refusing callers' connections", { detail: shortage.detail });
        this.#refuse(arrival.socket, shortage.detail, arrival.speaksHttp);
        return true;
      }
      this.#evict(this.#admitted.get(victim) as Arrival, shortage.detail);
    }
    this.#accept(arrival);
    return true;
  }

  #shortage(address: string | undefined): Shortage | undefined {
    const { maxCallerConnections, maxConnectionsPerCaller } = this.limits();
    if (address !== undefined && (this.#openFrom.get(address) ?? 0) >= maxConnectionsPerCaller) {
      const hasToken = (other: CallerConnection) => other.address === address && other.callerName !== address;
      return {
        detail: `${address} has ${maxConnectionsPerCaller} connections to the daemon. Raise limits.maxConnectionsPerCaller.`,
        toEvict: (among) => this.#callers.toEvict((other) => hasToken(other) && among(other), false),
      };
    }
    if (this.#admitted.size < maxCallerConnections) return undefined;
    return {
      detail: `The daemon has ${maxCallerConnections} connections from callers. Raise limits.maxCallerConnections, or the limit on open files.`,
      toEvict: (among) => this.#callers.toEvict(among),
    };
  }

  readonly #mayClose = (connection: CallerConnection): boolean =>
    this.#callers.isSettled(connection) || canBeRefused(this.#admitted.get(connection) as Arrival);

  #accept(arrival: Arrival): void {
    const { connection, socket, gateway } = arrival;
    this.#admitted.set(connection, arrival);
    this.#callers.add(connection);
    this.#count(connection, 1);
    socket.resume().once('close', () => {
      this.#forget(connection);
      connection.close();
    });
    gateway.accept(socket, connection);
  }

  #evict(victim: Arrival, detail: string): void {
    const { connection, socket, gateway } = victim;
    this.#forget(connection);
    this.#warn("closing callers' idle connections to make room", { caller: connection.callerName, detail });
    if (canBeRefused(victim)) this.#refuse(socket, detail, true);
    else if (gateway.evict) gateway.evict(socket);
    else socket.destroy();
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
    const now = this.clock.now();
    if (now - (this.#loggedAt.get(message) ?? -Infinity) <= LOG_INTERVAL_MS) return;
    this.#loggedAt.set(message, now);
    this.log.warn(facts, message);
  }
}
