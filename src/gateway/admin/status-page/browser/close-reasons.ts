import type { CloseReason } from '../../../../model/pool-status.js';

/** Those that are no part of a healthy pool's turnover. */
export const TROUBLING: readonly CloseReason[] = [
  'origin_closed',
  'not_reusable',
  'unexpected_data',
  'validation_failed',
  'incomplete_exchange',
  'capacity',
  'error',
];

export const MEANING_OF: Record<CloseReason, string> = {
  idle_timeout: 'Unused for pool.idleTimeout.',
  keep_alive_hint: 'Retired ahead of the limit in the origin’s Keep-Alive header.',
  learned_timeout: 'Retired ahead of the idle timeout that the origin was seen to have.',
  ttl: 'Reached pool.timeToLive.',
  max_requests: 'Carried as many requests as it may.',
  origin_closed: 'The origin, or something on the way, closed it. If this goes on, lower pool.idleTimeout.',
  not_reusable: 'The response ruled out reuse, as Connection: close does. Check the origin’s keep-alive settings.',
  tunnel_closed: 'It carried an opaque tunnel, which ended.',
  unexpected_data: 'Bytes came while it was idle: a 408, or a body longer than declared.',
  validation_failed: 'A PING or probe failed. Look for a NAT or firewall that forgets idle connections.',
  incomplete_exchange: 'A caller left or a timeout passed before the exchange was over.',
  goaway: 'The HTTP/2 origin sent GOAWAY.',
  dns_changed: 'Its address left the DNS answer.',
  capacity: 'Made room for another connection. Consider a higher limits.maxConnections.',
  config_changed: 'A reload changed its route or certificates.',
  drained: 'An operator drained the pool.',
  shutdown: 'The daemon was stopping.',
  error: 'A socket, TLS or protocol error. The log has the details.',
};
