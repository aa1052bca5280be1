export const CLOSE_REASONS = [
  'idle_timeout',
  'keep_alive_hint',
  'learned_timeout',
  'ttl',
  'max_requests',
  'origin_closed',
  'not_reusable',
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
}

export interface OriginStatus extends PoolCounts {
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
  requests: number;
  warmRequests: number;
  /** An estimate: each warm request is credited with the origin's recent dial time. */
  handshakeSavedMs: number;
  idleTimeout: IdleTimeoutStatus;
  /** The same for connections that have carried no request yet. */
  unusedIdleTimeout: IdleTimeoutStatus;
  closed: Partial<Record<CloseReason, number>>;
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
  total: PoolCounts;
  pools: OriginStatus[];
  callers: CallerStatus[];
}
