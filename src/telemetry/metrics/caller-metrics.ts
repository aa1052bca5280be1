import type { CallerStatus } from '../../model/pool-status.js';
import { METRICS } from './definitions.js';
import { Series } from './series.js';

/** Each Unix connection has a name of its own, which as a label would make a new series every time. */
const labelOf = (caller: string): string => (caller.startsWith('unix:') ? 'unix' : caller);

/** What the callers that hold the most are holding. The list is short, and so bounds the label. */
export function callerSeries(callers: readonly CallerStatus[]): Series[] {
  const held = new Map<string, { connections: number; bytes: number }>();
  for (const { caller, connections, bytes } of callers) {
    const before = held.get(labelOf(caller)) ?? { connections: 0, bytes: 0 };
    held.set(labelOf(caller), { connections: before.connections + connections, bytes: before.bytes + bytes });
  }
  return [...held].flatMap(([caller, { connections, bytes }]) => [
    new Series(METRICS.callerConnections, { 'warmline.caller': caller }, connections),
    new Series(METRICS.callerBytes, { 'warmline.caller': caller }, bytes),
  ]);
}
