export interface Definition {
  readonly name: string;
  readonly kind: 'counter' | 'upDownCounter' | 'gauge' | 'histogram';
  /** `s`, `By`, what is counted in braces, or nothing. Never `1`, for which OTLP's readers add `_ratio` to a name. */
  readonly unit: string;
  readonly help: string;
  /** A histogram's inclusive upper bounds; empty for other kinds. */
  readonly bounds: readonly number[];
}

const CONVENTIONAL_BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
const FINE_BOUNDS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, ...CONVENTIONAL_BOUNDS];
/** The conventional ones, and two that take in the default `timeToLive`. */
const LIFETIME_BOUNDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 3600];
const WAIT_BOUNDS = [...CONVENTIONAL_BOUNDS, 30, 60];

const histogram = (name: string, bounds: number[], help: string): Definition => ({
  name,
  kind: 'histogram',
  unit: 's',
  help,
  bounds,
});
const scalar =
  (kind: Definition['kind']) =>
  (name: string, unit: string, help: string): Definition => ({ name, kind, unit, help, bounds: [] });
const counter = scalar('counter');
const upDownCounter = scalar('upDownCounter');
const gauge = scalar('gauge');

export const METRICS = {
  serverDuration: histogram('http.server.request.duration', CONVENTIONAL_BOUNDS, 'Duration of HTTP gateway requests.'),
  rpcDuration: histogram('rpc.server.call.duration', CONVENTIONAL_BOUNDS, 'Duration of gRPC gateway calls.'),
  clientDuration: histogram(
    'http.client.request.duration',
    CONVENTIONAL_BOUNDS,
    'Duration of attempts, from asking for a connection to the end of the body.',
  ),
  queueTime: histogram('http.client.request.time_in_queue', FINE_BOUNDS, 'Time that attempts waited for a connection.'),
  lifetime: histogram('http.client.connection.duration', LIFETIME_BOUNDS, 'How long closed connections had lived.'),
  dialDuration: histogram('warmline.dial.duration', FINE_BOUNDS, 'Duration of dials: DNS, TCP, proxies and TLS.'),
  lookupDuration: histogram('dns.lookup.duration', FINE_BOUNDS, 'Duration of DNS look-ups.'),
  open: upDownCounter('http.client.open_connections', '{connection}', 'Open connections, active or idle.'),
  active: upDownCounter('http.client.active_requests', '{request}', 'Requests in flight.'),
  queued: upDownCounter('warmline.queued', '{request}', 'Requests waiting for a free slot.'),
  limit: upDownCounter('warmline.connections.limit', '{connection}', 'The most connections that may be open.'),
  leases: counter('warmline.leases', '{lease}', 'Connections handed to attempts, warm or cold.'),
  closed: counter('warmline.connections.closed', '{connection}', 'Connections closed, by reason.'),
  retries: counter('warmline.retries', '{retry}', 'Requests sent again, by cause.'),
  saved: counter('warmline.handshake.saved', 's', 'An estimate of the dial time that warm requests were spared.'),
  failed: counter('warmline.requests.failed', '{request}', 'Requests that got no whole answer, after any retries.'),
  lastFailure: gauge('warmline.last_failure.timestamp', 's', 'When a request last failed, in seconds since the epoch.'),
  tunnelsOpened: counter('warmline.tunnels.opened', '{tunnel}', 'Opaque tunnels, which are neither warm nor cold.'),
  callerConnections: gauge('warmline.caller.connections', '{connection}', 'Connections held by the largest callers.'),
  callerBytes: gauge('warmline.caller.buffered', 'By', 'What the largest callers hold of the buffer budget.'),
  repairs: counter('warmline.responses.repaired', '{repair}', 'Faults in responses that were mended, by kind.'),
  rateLimitWait: histogram('warmline.rate_limit.wait.duration', WAIT_BOUNDS, 'Waits for a turn under rateLimit.'),
  rateLimitQueued: upDownCounter('warmline.rate_limit.queued', '{request}', 'Requests waiting under rateLimit.'),
  breakers: upDownCounter('warmline.breakers', '{breaker}', 'Breakers in each state: for one origin, 1 or 0.'),
  breakerChanges: counter('warmline.breaker.transitions', '{transition}', 'Changes of a breaker, by its new state.'),
  tunnels: counter('warmline.tunnels.served', '{tunnel}', 'CONNECT tunnels, by how their bytes were treated.'),
  handshakes: counter('warmline.caller.handshakes', '{handshake}', 'TLS handshakes with callers, by result.'),
  issued: counter('warmline.certificates.issued', '{certificate}', 'Certificates issued for terminated tunnels.'),
  caExpiry: gauge('warmline.ca.expiration.timestamp', 's', 'When the CA expires, in seconds since the epoch.'),
  unjudged: counter('warmline.tokens.unjudged', '{request}', 'Requests refused as their token could not be judged.'),
  internalErrors: counter('warmline.internal_errors', '{error}', 'Exceptions that were faults of the daemon.'),
  reloads: counter('warmline.config.reloads', '{reload}', 'Configuration reloads, by result.'),
  lastReload: gauge('warmline.config.last_reload.successful', '', '0 while the last reload stands refused, else 1.'),
  build: gauge('warmline.build.info', '', 'Always 1, labelled with the version.'),
  memory: upDownCounter('process.memory.usage', 'By', 'Resident memory.'),
  cpu: counter('process.cpu.time', 's', 'CPU time, by mode.'),
  uptime: gauge('process.uptime', 's', 'Time since the process started.'),
  eventLoop: counter('nodejs.eventloop.time', 's', 'Time that the event loop spent active or idle.'),
} as const;
