import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Limits } from '../config/config.js';
import type { BufferBudget } from '../model/buffer-budget.js';
import type { CallerConnection } from '../model/caller.js';
import type { Clock } from '../model/clock.js';
import type { Observer } from '../model/events.js';
import type { Upstream } from '../model/step.js';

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
  /** Tells callers to leave, and resolves when their running requests are over. */
  drain(): Promise<void>;
  /** Cuts whatever is left. */
  close(): void;
}

/** How long an idle connection stays open in a drain, to hear of the close rather than race it. */
const DRAIN_NOTICE_MS = 1500;
const DRAIN_POLL_MS = 50;

interface Drainable {
  readonly socket: Socket;
  readonly isBusy: boolean;
}

/** Resolves once `callers` is empty. Each is closed when it has had nothing running for the notice. */
export async function outlast(callers: ReadonlyMap<unknown, Drainable>): Promise<void> {
  const busyAt = new WeakMap<Drainable, number>();
  for (let waitedMs = 0; callers.size > 0; waitedMs += DRAIN_POLL_MS) {
    for (const caller of callers.values()) {
      if (caller.isBusy) busyAt.set(caller, waitedMs);
      else if (waitedMs - (busyAt.get(caller) ?? 0) >= DRAIN_NOTICE_MS) caller.socket.destroy();
    }
    await sleep(DRAIN_POLL_MS);
  }
}
