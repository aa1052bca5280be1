const LAPSE_MS = 3_600_000;

/** A duration, and when it was seen. */
export interface Observation {
  readonly ms: number;
  readonly at: number;
}

/** Origins change, so what was seen of one holds for an hour. */
export const inForce = (seen: Observation | undefined, now: number, lapseMs = LAPSE_MS): number | undefined =>
  seen && now - seen.at < lapseMs ? seen.ms : undefined;

/** How far two measurements of one timeout may differ. */
export const slackOf = (ms: number): number => Math.max(100, ms / 10);

/** The longest duration seen. It stays in force while others come close to it. */
export function longest(seen: Observation | undefined, ms: number, now: number): Observation | undefined {
  const known = inForce(seen, now) ?? 0;
  return ms < known - slackOf(known) ? seen : { ms: Math.max(known, ms), at: now };
}
