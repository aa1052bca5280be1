export interface BatchedWriter {
  releaseWrites(): void;
}

let pending: BatchedWriter[] = [];

function releaseAll(): void {
  const batch = pending;
  pending = [];
  for (const each of batch) each.releaseWrites();
}

/**
 * Lets writes wait for the end of this turn of the event loop. Sent back to back they wake an origin once, a small
 * body leaves with its head, and a close that this turn reads is known to have come first.
 */
export function batchWrites(writer: BatchedWriter): void {
  if (pending.push(writer) === 1) setImmediate(releaseAll);
}
