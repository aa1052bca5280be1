import type { Socket } from 'node:net';
import type { Limits } from '../config/config.js';
import type { BufferBudget } from '../model/buffer-budget.js';
import type { CallerConnection } from '../model/caller.js';
import type { Observer } from '../model/events.js';
import type { Upstream } from '../model/step.js';
import type { Clock } from '../runtime/clock.js';

export interface GatewayParts {
  readonly upstream: Upstream;
  readonly observer: Observer;
  readonly clock: Clock;
  readonly budget: BufferBudget;
  /** The limits in force, which a reload may change. */
  limits(): Limits;
}

/** A protocol's server. The daemon owns the listening sockets and hands it each connection. */
export interface Gateway {
  start(): Promise<void>;
  accept(socket: Socket, connection: CallerConnection): void;
  /** Closes an idle connection to make room for another, where there is more to that than closing its socket. */
  evict?(socket: Socket): void;
  /** For a gateway with a health check of its own. It is false while the daemon cannot judge tokens. */
  setServing?(isServing: boolean): void;
  /** Tells callers to leave, and resolves when their running requests are over. */
  drain(): Promise<void>;
  /** Cuts whatever is left. */
  close(): void;
}
