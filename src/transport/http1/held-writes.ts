export interface Held {
  releaseWrites(): void;
}

let held: Held[] = [];

function releaseAll(): void {
  const batch = held;
  held = [];
  for (const each of batch) each.releaseWrites();
}

/**
 * Lets writes wait for the end of this turn of the event loop. Sent back to back they wake an origin once, a small
 * body leaves with its head, and a close that this turn reads is known to have come first.
 */
export function holdForTurn(writer: Held): void {
  if (held.push(writer) === 1) setImmediate(releaseAll);
}
