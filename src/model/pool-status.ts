import type { FailureType } from './failure.js';

export const CLOSE_REASONS = [
  'idle_timeout',
  'keep_alive_hint',
  'learned_timeout',
  'ttl',
  'max_requests',
  'origin_closed',
  'not_reusable',
  'tunnel_closed',
  'unexpected_data',
  'validation_failed',
  'incomplete_exchange',
  'goaway',
  'dns_changed',
  'capacity',
  'config_changed',
  'drained',
  'shutdown',
  'error',
] as const;

export type CloseReason = (typeof CLOSE_REASONS)[number];

/** `open` is `leased` plus `idle`, all in connections. `queued` counts requests that wait for a slot. */
export interface PoolCounts {
  open: number;
  leased: number;
  idle: number;
  connecting: number;
  queued: number;
  /** Leased connections that carry a CONNECT tunnel. */
  tunnels: number;
  /** Leased connections that switched protocols. */
  upgrades: number;
}

export interface IdleTimeoutStatus {
  /** The timeout itself; null where there is none. */
  ms: number | null;
  /** When an idle connection is retired: the timeout, less a margin where it is the origin's. */
  retireAfterMs: number | null;
  source: 'configured' | 'announced' | 'learned';
  /** The source is `configured`, but nobody wrote the setting. */
  isDefault: boolean;
}

/** Why an origin is or is not kept warm. */
export const WARMING_REASONS = {
  min_idle: 'pool.minIdle asks for idle connections.',
  keep_warm_for: 'pool.keepWarmFor asks for it.',
  requested: 'A Warm call asked for it.',
  recent_calls: 'It was called lately, so a connection is kept for the next call.',
  forecast: 'Its calls are regular, so connections are opened just before the next one.',
  unproven: 'It has not yet shown that it keeps connections open.',
  closes_connections: 'It closes the connection after each response, so a spare one could hold up a worker.',
  tunnel_port: 'Spare connections for tunnels are kept only to port 443.',
  dials_spent: 'The dials that its calls earned are used up.',
  no_recent_calls: 'It has not been called within pool.keepWarmFor.',
  dials_failing: 'Dials to it are failing, so warming is backing off.',
  breaker_open: 'Its breaker is open.',
  off: 'Its settings turn warming off.',
} as const;

export type WarmingReason = keyof typeof WARMING_REASONS;

export interface WarmingStatus {
  reason: WarmingReason;
  /** The reason as a sentence. */
  detail: string;
  /** Null where its calls have no rhythm. `inMs` is below zero while the call is late. */
  nextCall: { inMs: number; everyMs: number; connections: number } | null;
}

export interface LastFailure {
  type: FailureType;
  detail: string;
  /** In ISO 8601. */
  at: string;
}

/** Each is null where it is turned off. */
export interface ProtectionStatus {
  breaker: { state: 'closed' | 'open' | 'half-open'; retryAfterMs: number } | null;
  /** The requests that wait for their turn now, and the time that all have waited so far. */
  rateLimit: { queued: number; waitedMs: number } | null;
}

export interface OriginStatus extends PoolCounts, ProtectionStatus {
  origin: string;
  protocol: 'HTTP/1.1' | 'HTTP/2' | null;
  /** Requests in flight; with HTTP/2 more than `leased`. */
  active: number;
  /** `maxConnections`, or less while `backoff` holds it down. */
  limit: number;
  /** Connections that warming keeps open. */
  floor: number;
  /** Open connections that any caller's request can use: no partition's, and none for tunnels. */
  common: number;
  /** Connections kept ready for CONNECT. They count among `idle`. */
  tunnelSpares: number;
  /** Opaque tunnels, which are never among `requests`. */
  tunnelsOpened: number;
  requests: number;
  warmRequests: number;
  /** An estimate: each warm request is credited with the origin's recent dial time. */
  handshakeSavedMs: number;
  idleTimeout: IdleTimeoutStatus;
  /** The same for connections that have carried no request yet. */
  unusedIdleTimeout: IdleTimeoutStatus;
  closed: Partial<Record<CloseReason, number>>;
  failures: Partial<Record<FailureType, number>>;
  lastFailure: LastFailure | null;
  warming: WarmingStatus;
}

export interface CallerStatus {
  /** A token's name, else an address. */
  caller: string;
  /** Connections, or HTTP/2 streams, that its requests hold. */
  connections: number;
  /** What it holds of `limits.bufferBudget`. */
  bytes: number;
}

/** The body of `GET /v1/pools`. */
export interface PoolsStatus {
  /** Tells one run of the daemon from another. */
  instance?: string;
  total: PoolCounts;
  pools: OriginStatus[];
  callers: CallerStatus[];
}
