// What one daemon tells its successor about origins. Times are ages, since the two share no clock.

export type KeepAliveBehaviour = 'unknown' | 'claims' | 'keeps' | 'closes';

export type BurstRecord = readonly [agoMs: number, connections: number];

export interface DemandRecord {
  /** How long ago the last request came. */
  readonly quietMs: number;
  readonly peak: number;
  readonly earnedDials: number;
  readonly bursts: readonly BurstRecord[];
}

/** Each is in milliseconds of idleness, and null where it is not known. */
export interface TimeoutsRecord {
  readonly announced: number | null;
  readonly used: number | null;
  readonly unused: number | null;
  /** The longest after which the origin still answered. */
  readonly answeredAfter: number | null;
  /** The shortest after which the path dropped a connection in silence. */
  readonly droppedAfter: number | null;
}

export interface OriginRecord {
  readonly origin: string;
  readonly protocol: { readonly shared: boolean; readonly capacity: number } | null;
  readonly keepAlive: KeepAliveBehaviour;
  readonly dialMs: number;
  readonly requests: { readonly timeouts: TimeoutsRecord; readonly demand: DemandRecord | null };
  readonly tunnels: { readonly timeouts: TimeoutsRecord; readonly demand: DemandRecord | null } | null;
}
