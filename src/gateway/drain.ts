import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** How long an idle connection stays open in a drain, to hear of the close rather than race it. */
const DRAIN_NOTICE_MS = 1500;
const DRAIN_POLL_MS = 50;

interface Drainable {
  readonly socket: Socket;
  readonly isBusy: boolean;
}

/** Resolves once `callers` is empty. Each is closed when it has had nothing running for the notice. */
export async function waitUntilClosed(callers: ReadonlyMap<unknown, Drainable>): Promise<void> {
  const busyAt = new WeakMap<Drainable, number>();
  for (let waitedMs = 0; callers.size > 0; waitedMs += DRAIN_POLL_MS) {
    for (const caller of callers.values()) {
      if (caller.isBusy) busyAt.set(caller, waitedMs);
      else if (waitedMs - (busyAt.get(caller) ?? 0) >= DRAIN_NOTICE_MS) caller.socket.destroy();
    }
    await sleep(DRAIN_POLL_MS);
  }
}
