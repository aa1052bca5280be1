import type { CallerStatus } from '../model/pool-status.js';

const LISTED_BY_EACH_MEASURE = 10;

type Holdings = ReadonlyMap<string, number>;

const largest = (held: Holdings): string[] =>
  [...held]
    .sort(([, a], [, b]) => b - a)
    .slice(0, LISTED_BY_EACH_MEASURE)
    .map(([caller]) => caller);

/** The callers that hold the most connections, and then those that hold the most bytes. */
export function callersStatus(connections: Holdings, bytes: Holdings): CallerStatus[] {
  return [...new Set([...largest(connections), ...largest(bytes)])].map((caller) => ({
    caller,
    connections: connections.get(caller) ?? 0,
    bytes: bytes.get(caller) ?? 0,
  }));
}
