import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import { loadConfig } from '../../../src/config/load.js';
import { CallerConnection } from '../../../src/model/caller.js';
import { parseUrl } from '../../../src/model/origin.js';
import { createLogger } from '../../../src/telemetry/logger.js';
import { startTelemetry } from '../../../src/telemetry/telemetry.js';
import { tempFile } from '../../support/files.js';

export const API = 'server_address="api.test",server_port="443",url_scheme="https"';
export const TRACE = '1af7651916cd43dd8448eb211c80319c';
export const PARENT = 'b7ad6b7169203331';
export const TRACEPARENT = `00-${TRACE}-${PARENT}-01`;

export const configOf = (settings) => loadConfig(tempFile(JSON.stringify(settings), 'warmline.yaml'), {});

/** Makes `env` the only OTEL_* variables until the test ends. */
export function stubOtelEnv(env = {}) {
  vi.unstubAllEnvs();
  for (const name of Object.keys(process.env)) if (name.startsWith('OTEL_')) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** A pool as version 0.1.0 reports it, with `changes`. */
export function poolStatus(origin, changes = {}) {
  const idleTimeout = { ms: 55_000, retireAfterMs: 55_000, source: 'configured' };
  const counts = { open: 3, leased: 1, idle: 2, connecting: 0, queued: 0, tunnels: 0, upgrades: 0, active: 1 };
  const traffic = { requests: 120, warmRequests: 119, handshakeSavedMs: 4200, closed: {} };
  const settings = { protocol: 'HTTP/1.1', limit: 256, floor: 1, idleTimeout, unusedIdleTimeout: idleTimeout };
  return { origin, ...counts, ...traffic, ...settings, ...changes };
}

/** A dead origin's pool, whose last request failed at `now`. */
export function failingPool(origin, now = Date.now(), detail = 'Cannot connect.') {
  const idleTimeout = { ms: 55_000, retireAfterMs: 55_000, source: 'configured', isDefault: true };
  return poolStatus(origin, {
    ...{
      open: 0,
      leased: 0,
      idle: 0,
      requests: 0,
      warmRequests: 0,
      handshakeSavedMs: 0,
      tunnelsOpened: 2,
      idleTimeout,
    },
    failures: { connection_refused: 5, destination_unavailable: 35 },
    lastFailure: { type: 'connection_refused', detail, at: new Date(now).toISOString() },
    breaker: { state: 'open', retryAfterMs: 4000 },
    rateLimit: { queued: 3, waitedMs: 12_000 },
    warming: {
      reason: 'breaker_open',
      detail: 'Its breaker is open.',
      nextCall: { inMs: 41_000, everyMs: 60_000, connections: 8 },
    },
  });
}

export function poolsStatus(pools, callers = []) {
  const total = (name) => [name, pools.reduce((sum, pool) => sum + pool[name], 0)];
  return { total: Object.fromEntries(['open', 'leased', 'idle', 'connecting', 'queued'].map(total)), pools, callers };
}

/** Telemetry with no daemon and no exporter, on a clock that the test moves. `call` plays one call's events. */
export async function startObserved(settings = {}, env = {}) {
  stubOtelEnv(env);
  const [logs, pools, callers] = [[], [], []];
  const clock = { ms: 0, now: () => clock.ms };
  const log = createLogger('info', { write: (line) => logs.push(JSON.parse(line)) });
  const config = await configOf(settings);
  const telemetry = await startTelemetry({
    config,
    log,
    clock,
    version: '1.2.3',
    pools: () => poolsStatus(pools, callers),
  });
  onTestFinished(() => telemetry.shutdown());

  /** Returns the fields that the origin would get. */
  const call = (
    url,
    { method = 'GET', status = 200, failure, fields = [], metadata, waitedMs = 0, tookMs = 1, ...more } = {},
  ) => {
    const request = { method, ...parseUrl(url), fields, state: { delivery: 'not-sent' } };
    const start = metadata
      ? { rpcMethod: 'warmline.v1.GatewayService/Fetch', fields: metadata }
      : { method, url, fields, httpVersion: '1.1', ...more };
    const observer = (more.observer ?? telemetry.observer).callStarted({
      ...start,
      connection: new CallerConnection('10.0.0.7', 4000),
    });
    const attempt = observer.attemptStarted(request);
    if (!failure) attempt.leased({ dial: {}, warm: waitedMs === 0, waitedMs, handshakeSavedMs: waitedMs ? 0 : 30 });
    const sent = attempt.propagate(fields);
    clock.ms += tookMs;
    const connection = {
      id: 1,
      warm: waitedMs === 0,
      protocol: 'HTTP/1.1',
      queuedMs: 0,
      dnsMs: 1,
      connectMs: 2,
      tlsMs: 3,
      firstByteMs: 4,
    };
    const head = failure ? undefined : { status, connection };
    attempt.ended(head, failure);
    observer.ended({ status: failure?.status ?? status, failure, request, head, responseBytes: 2 });
    return sent;
  };
  const metricsText = () => text(telemetry.metricsBody());
  const lines = async (start) => (await metricsText()).split('\n').filter((line) => line.startsWith(start));
  return { telemetry, logs, pools, callers, clock, call, metricsText, lines };
}
