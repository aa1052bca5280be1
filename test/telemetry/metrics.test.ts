import { expect, test } from 'vitest';
import { Failure } from '../../src/model/failure.js';
import { parseOrigin } from '../../src/model/origin.js';
import { API, configOf, poolStatus, startObserved } from './support/observed.js';

const ATTEMPTS = 'http_client_request_duration_seconds_count';

const total = (lines) => lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
const hostsIn = (lines) => new Set(lines.map((line) => /server_address="([^"]+)"/.exec(line)[1]));

function callMany(call, count) {
  for (let i = 0; i < count; i++) call(`https://host-${i}.test/`);
}

test('counts attempts by outcome, with no path in a label', async () => {
  const { call, lines, metricsText } = await startObserved();
  call('https://api.test/orders/1');
  call('https://api.test/orders/2');
  call('https://api.test/orders/3', { method: 'PURGE', status: 404 });
  call('https://api.test/orders/4', { failure: new Failure('connection_refused', 'No.') });
  expect(await lines(ATTEMPTS)).toEqual([
    `${ATTEMPTS}{${API},http_request_method="GET",http_response_status_code="200",network_protocol_version="1.1"} 2`,
    `${ATTEMPTS}{${API},http_request_method="_OTHER",http_response_status_code="404",network_protocol_version="1.1",error_type="404"} 1`,
    `${ATTEMPTS}{${API},http_request_method="GET",error_type="connection_refused"} 1`,
  ]);
  const serverErrors = (await lines('http_server_request_duration_seconds_count')).filter((line) => /error/.test(line));
  expect(serverErrors).toEqual([expect.stringContaining('status_code="502",error_type="connection_refused"} 1')]);
  expect(await metricsText()).not.toContain('orders');
});

test('tells waits of less than a millisecond apart', async () => {
  const { call, lines } = await startObserved();
  for (const waitedMs of [0, 0.25, 0.4, 60_000]) call('https://api.test/', { waitedMs });
  const buckets = await lines('http_client_request_time_in_queue_seconds_bucket');
  expect(buckets.map((line) => line.split('le=')[1])).toEqual(
    expect.arrayContaining(['"0.0001"} 1', '"0.00025"} 2', '"0.0005"} 3', '"10"} 3', '"+Inf"} 4']),
  );
  expect(await lines('warmline_leases_total')).toEqual([
    `warmline_leases_total{${API},warmline_lease_kind="warm"} 1`,
    `warmline_leases_total{${API},warmline_lease_kind="cold"} 3`,
  ]);
  expect(await lines('warmline_handshake')).toEqual([`warmline_handshake_saved_seconds_total{${API}} 0.03`]);
});

test('levels follow the pools, down to zero once a pool is forgotten', async () => {
  const { call, lines, pools } = await startObserved();
  call('https://api.test/');
  pools.push(poolStatus('https://api.test', { queued: 7 }));
  expect(await lines('http_client_open_connections')).toEqual([
    `http_client_open_connections{${API},http_connection_state="active"} 1`,
    `http_client_open_connections{${API},http_connection_state="idle"} 2`,
  ]);
  expect(total(await lines('warmline_queued'))).toBe(7);
  pools.pop();
  expect(total(await lines('http_client_open_connections'))).toBe(0);
});

test('counts closes by reason, and reloads by result', async () => {
  const { telemetry, lines, clock } = await startObserved();
  clock.ms = 5000;
  telemetry.observer.connectionClosed({ origin: parseOrigin('https://api.test'), endedAt: 1000 }, 'HTTP/2', 'goaway');
  expect(await lines('warmline_connections_closed')).toEqual([expect.stringContaining('reason="goaway"} 1')]);
  expect(total(await lines('http_client_connection_duration_seconds_sum'))).toBe(4);
  telemetry.observer.reloaded(false);
  expect(await lines('warmline_config')).toEqual([
    'warmline_config_reloads_total{warmline_reload_result="success"} 0',
    'warmline_config_reloads_total{warmline_reload_result="failure"} 1',
    'warmline_config_last_reload_successful 0',
  ]);
  telemetry.observer.reloaded(true);
  expect(total(await lines('warmline_config_last'))).toBe(1);
});

test('names 200 origins, keeps a place for a configured one, and loses no count', async () => {
  const { call, lines, pools } = await startObserved({ origins: [{ match: 'https://api.test' }] });
  callMany(call, 300);
  call('https://api.test/');
  const attempts = await lines(ATTEMPTS);
  expect(hostsIn(attempts).size).toBe(201);
  expect([...hostsIn(attempts)]).toEqual(expect.arrayContaining(['api.test', '_OTHER']));
  expect(total(attempts)).toBe(301);
  pools.push(poolStatus('https://host-298.test', { queued: 2 }), poolStatus('https://host-299.test', { queued: 3 }));
  expect(await lines('warmline_queued{server_address="_OTHER"')).toEqual([
    'warmline_queued{server_address="_OTHER"} 5',
  ]);
});

test.each(['https://a.shop.test', 'https://*.shop.test'])(
  'an origin that a reload lists as %s gains its name',
  async (match) => {
    const { call, lines, telemetry } = await startObserved();
    callMany(call, 200);
    call('https://a.shop.test/');
    expect(hostsIn(await lines(ATTEMPTS))).not.toContain('a.shop.test');
    telemetry.reconfigure(await configOf({ origins: [{ match }] }));
    call('https://a.shop.test/');
    expect(hostsIn(await lines(ATTEMPTS))).toContain('a.shop.test');
    expect(hostsIn(await lines(ATTEMPTS)).size).toBe(201);
  },
);

test('an origin unused for an hour gives up its name', async () => {
  const { call, lines, clock } = await startObserved();
  callMany(call, 201);
  await lines(ATTEMPTS);
  clock.ms += 3_600_000;
  call('https://host-7.test/');
  await lines(ATTEMPTS);
  call('https://host-200.test/');
  expect([...hostsIn(await lines(ATTEMPTS))]).toEqual(['host-7.test', 'host-200.test', '_OTHER']);
});

test('bounds statuses and DNS names, and loses no count', async () => {
  const { call, lines, telemetry } = await startObserved();
  for (let status = 200; status < 1000; status++) {
    call('https://api.test/', { status });
    telemetry.observer.lookedUp(`name-${status}.test`, 1, undefined);
  }
  for (const [name, most] of [
    [ATTEMPTS, 41],
    ['http_server_request_duration_seconds_count', 301],
    ['dns_lookup_duration_seconds_count', 201],
  ]) {
    expect(await lines(name)).toHaveLength(most);
    expect(total(await lines(name))).toBe(800);
  }
});

test('the list of known methods can be replaced', async () => {
  const { call, lines } = await startObserved({}, { OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'PURGE, POST' });
  for (const method of ['PURGE', 'GET']) call('https://api.test/', { method });
  expect((await lines(ATTEMPTS)).map((line) => /method="(\w+)"/.exec(line)[1])).toEqual(['PURGE', '_OTHER']);
});
