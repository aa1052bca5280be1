import type { CallerConnection } from '../../model/caller.js';
import type { Clock } from '../../runtime/clock.js';
import type { CallerSocket } from '../http/caller-socket.js';
import { OpenCallers } from '../open-callers.js';

/** A part of the buffer budget this large allows one more tunnel. */
const BUDGET_BYTES_PER_TUNNEL = 64 * 1024;
const MIN_TUNNELS = 1024;

/**
 * Bounds idle terminated tunnels. Each holds TLS state that is many times that of a plain connection, so a caller
 * that leaked them would exhaust the memory long before `limits.maxCallerConnections`.
 *
 * 1. The bound grows with `limits.bufferBudget`, which is how the operator says how much memory there is.
 * 2. Past it, an idle tunnel makes room for each new one, as at the limit on connections.
 * 3. No tunnel is refused here, since busy ones are bounded by the pools and their queues.
 */
export class OpenTunnels {
  readonly #callers: OpenCallers;
  readonly #sockets = new Map<CallerConnection, CallerSocket>();

  constructor(
    clock: Clock,
    private readonly minTunnels = MIN_TUNNELS,
  ) {
    this.#callers = new OpenCallers(clock);
  }

  add(caller: CallerSocket): void {
    const { connection, parts } = caller;
    const bound = Math.max(this.minTunnels, parts.limits().bufferBudget / BUDGET_BYTES_PER_TUNNEL);
    while (this.#sockets.size >= bound) {
      const idle = this.#callers.toEvict(this.#callers.isSettled);
      if (!idle) break;
      this.#sockets.get(idle)?.cut();
      this.#remove(idle);
    }
    this.#sockets.set(connection, caller);
    this.#callers.add(connection);
    connection.onClose(() => this.#remove(connection));
  }

  #remove(connection: CallerConnection): void {
    this.#sockets.delete(connection);
    this.#callers.remove(connection);
  }
}
