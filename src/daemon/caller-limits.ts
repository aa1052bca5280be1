import type { Socket } from 'node:net';
import type { Limits } from '../config/config.js';
import type { Gateway } from '../gateway/gateway.js';
import { lingeringClose } from '../gateway/http/closing.js';
import { closingProblem } from '../gateway/problem.js';
import { CallerConnection } from '../model/caller.js';
import { Failure } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { isLoopback } from '../model/loopback.js';

const MAX_LINGERING_REFUSALS = 16;
const REFUSAL_LINGER_MS = 250;
const LOG_INTERVAL_MS = 10_000;

/** Bounds callers' connections, in all and for each address. */
export class CallerLimits {
  #open = 0;
  #lingering = 0;
  #loggedAt = -Infinity;
  readonly #openFrom = new Map<string, number>();

  constructor(
    private readonly limits: () => Limits,
    private readonly log: Log,
  ) {}

  admit(socket: Socket, gateway: Gateway, speaksHttp: boolean): void {
    const address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '');
    // On loopback one address stands for every program.
    const counted = address !== undefined && !isLoopback(address) ? address : undefined;
    const refusal = this.#refusal(counted);
    if (refusal) {
      this.#refuse(socket, refusal, speaksHttp);
      return;
    }
    const connection = new CallerConnection(address, socket.remotePort);
    this.#count(counted, 1);
    socket.once('close', () => {
      this.#count(counted, -1);
      connection.close();
    });
    gateway.accept(socket, connection);
  }

  #refusal(address: string | undefined): string | undefined {
    const { maxCallerConnections, maxConnectionsPerCaller } = this.limits();
    if (this.#open >= maxCallerConnections) {
      return `The daemon has ${maxCallerConnections} connections from callers. Raise limits.maxCallerConnections, or the limit on open files.`;
    }
    if (address === undefined || (this.#openFrom.get(address) ?? 0) < maxConnectionsPerCaller) return undefined;
    return `${address} has ${maxConnectionsPerCaller} connections to the daemon. Raise limits.maxConnectionsPerCaller.`;
  }

  #refuse(socket: Socket, detail: string, speaksHttp: boolean): void {
    if (performance.now() - this.#loggedAt > LOG_INTERVAL_MS) {
      this.#loggedAt = performance.now();
      this.log.warn({ detail }, "refusing callers' connections");
    }
    if (speaksHttp) socket.write(closingProblem(new Failure('connection_limit_reached', detail)));
    if (!speaksHttp || this.#lingering >= MAX_LINGERING_REFUSALS) {
      socket.destroy();
      return;
    }
    this.#lingering++;
    socket.once('close', () => this.#lingering--);
    lingeringClose(socket, REFUSAL_LINGER_MS);
  }

  #count(address: string | undefined, change: number): void {
    this.#open += change;
    if (address === undefined) return;
    const open = (this.#openFrom.get(address) ?? 0) + change;
    if (open === 0) this.#openFrom.delete(address);
    else this.#openFrom.set(address, open);
  }
}
