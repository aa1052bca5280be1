export interface BatchedWriter {
  releaseWrites(): void;
}

let pending: BatchedWriter[] = [];
let lastBatchSize = 0;

function releaseAll(): void {
  const batch = pending;
  pending = [];
  lastBatchSize = batch.length;
  for (const each of batch) each.releaseWrites();
}

/**
 * Lets writes wait for the end of this turn of the event loop. Sent back to back they wake their peer once, a small
 * body leaves with its head, and a close that this turn reads is known to have come first.
 */
export function batchWrites(writer: BatchedWriter): void {
  if (pending.push(writer) === 1) setImmediate(releaseAll);
}

/** Whether a write that waits is likely to have others beside it. On a quiet daemon, waiting gains nothing. */
export const areWritesFrequent = (): boolean => lastBatchSize > 1;
