import { expect, test, vi } from 'vitest';
import { CallerConnection } from '../../src/model/caller.js';
import { Failure, unauthenticated } from '../../src/model/failure.js';
import { parseOrigin } from '../../src/model/origin.js';
import { MAX_UNREAD_SPANS, SpanBatcher } from '../../src/telemetry/export/span-batcher.js';
import { API, poolStatus, startObserved } from './support/observed.js';

const origin = parseOrigin('https://api.test');
const aboveZero = (lines) => lines.filter((line) => !line.endsWith(' 0'));

test('failed requests are counted with their time, but denials are not', async () => {
  const { call, lines } = await startObserved();
  const before = Date.now() / 1000;
  for (let i = 0; i < 40; i++) call('https://api.test/', { failure: new Failure('connection_refused', 'No.') });
  call('https://api.test/', { failure: unauthenticated('No.') });
  expect(await lines('warmline_requests_failed')).toEqual([
    `warmline_requests_failed_total{${API},error_type="connection_refused"} 40`,
  ]);
  const [last] = await lines('warmline_last_failure_timestamp_seconds');
  expect(Number(last.split(' ')[1])).toBeGreaterThanOrEqual(before);
});

test('an opaque tunnel is neither warm nor cold, and saves no time', async () => {
  const { call, lines, logs } = await startObserved({ log: { access: true } });
  call('https://api.test/', { method: 'CONNECT' });
  call('https://api.test/', { method: 'CONNECT', waitedMs: 5 });
  expect(aboveZero([...(await lines('warmline_leases')), ...(await lines('warmline_handshake'))])).toEqual([]);
  expect(await lines('warmline_tunnels_opened')).toEqual([`warmline_tunnels_opened_total{${API}} 2`]);
  expect(logs.map((line) => 'warm' in line)).toEqual([false, false]);
});

test("a request in a tunnel has the tunnel's scheme and the caller's version", async () => {
  const { call, lines, logs } = await startObserved({ log: { access: true } });
  call('https://api.test/a');
  for (const httpVersion of ['1.1', '2.0'])
    call('https://api.test/a', { url: '/a', tunnelOrigin: origin, httpVersion });
  const served = await lines('http_server_request_duration_seconds_count');
  expect(served.map((line) => /scheme="(\w+)",network_protocol_version="(.*?)"/.exec(line).slice(1))).toEqual([
    ['http', '1.1'],
    ['https', '1.1'],
    ['https', '2'],
  ]);
  expect(logs[0]).not.toHaveProperty('tunnel');
  expect(logs[2]).toMatchObject({ tunnel: 'terminated', httpVersion: '2', url: 'https://api.test/a' });
});

test('the breaker and the rate limit show in the metrics, and a trip in the log', async () => {
  const { telemetry, lines, logs, pools } = await startObserved();
  for (const state of ['open', 'half_open', 'open']) telemetry.observer.breakerChanged(origin, state);
  telemetry.observer.rateLimitWaited(origin, 1500);
  pools.push(poolStatus(origin.text, { breaker: { state: 'half-open' }, rateLimit: { queued: 3 } }));
  expect(aboveZero(await lines('warmline_breaker'))).toEqual([
    `warmline_breakers{${API},warmline_breaker_state="half_open"} 1`,
    `warmline_breaker_transitions_total{${API},warmline_breaker_state="open"} 2`,
    `warmline_breaker_transitions_total{${API},warmline_breaker_state="half_open"} 1`,
  ]);
  expect(await lines('warmline_rate_limit')).toEqual(
    expect.arrayContaining([
      `warmline_rate_limit_wait_duration_seconds_sum{${API}} 1.5`,
      `warmline_rate_limit_queued{${API}} 3`,
    ]),
  );
  expect(logs).toMatchObject([{ level: 'warn', msg: 'breaker opened', origin: origin.text }]);
  pools.pop();
  expect(aboveZero([...(await lines('warmline_breakers')), ...(await lines('warmline_rate_limit_q'))])).toEqual([]);
});

test('callers are listed while they hold something, with all Unix connections as one', async () => {
  const { lines, callers } = await startObserved();
  callers.push(...['a "b"', 'unix:1', 'unix:2'].map((caller) => ({ caller, connections: 2, bytes: 10 })));
  expect(await lines('warmline_caller_buffered')).toEqual([
    'warmline_caller_buffered_bytes{warmline_caller="a \\"b\\""} 10',
    'warmline_caller_buffered_bytes{warmline_caller="unix"} 20',
  ]);
  callers.length = 0;
  expect(await lines('warmline_caller_connections')).toEqual([]);
});

test('a refused certificate is counted each time, and logged once with the address, host and remedy', async () => {
  const { telemetry, lines, logs } = await startObserved();
  for (const result of ['completed', 'resumed', 'refused', 'refused']) {
    telemetry.observer.callerHandshake({ result, connection: new CallerConnection('10.0.0.7', 1), host: 'api.test' });
  }
  expect(await lines('warmline_caller_handshakes')).toContain(
    'warmline_caller_handshakes_total{warmline_handshake_result="refused"} 2',
  );
  expect(logs).toMatchObject([{ address: '10.0.0.7', host: 'api.test', remedy: expect.stringContaining('ca.pem') }]);
});

test("the CA's expiry is there only while a CA is", async () => {
  const { telemetry, lines } = await startObserved();
  expect(await lines('warmline_ca_')).toEqual([]);
  telemetry.observer.caChanged(1_900_000_000_000);
  expect(await lines('warmline_ca_')).toEqual(['warmline_ca_expiration_timestamp_seconds 1900000000']);
  telemetry.observer.caChanged(undefined);
  expect(await lines('warmline_ca_')).toEqual([]);
});

test('an exception is logged by its place, and never by its text', async () => {
  const { telemetry, lines, logs } = await startObserved();
  telemetry.observer.internalError(new TypeError('hush\n    at hush'));
  telemetry.observer.internalError('hush');
  expect(logs).toMatchObject([{ msg: 'internal error', name: 'TypeError' }, { name: 'string' }]);
  expect(logs[0].at[0]).toContain('events.test.ts');
  expect(JSON.stringify(logs)).not.toContain('hush');
  expect(await lines('warmline_internal')).toEqual(['warmline_internal_errors_total 2']);
});

test('a silent observer leaves no mark', async () => {
  const { telemetry, call, lines, logs } = await startObserved({ log: { access: true } });
  const before = await lines('warmline_');
  const observer = telemetry.silentObserver();
  call('https://api.test/', { observer, failure: new Failure('connection_refused', 'No.') });
  observer.tunnelServed('opaque');
  observer.internalError(new Error());
  expect([await lines('warmline_'), await lines('http_'), logs]).toEqual([before, [], []]);
});

test('a large /metrics gives way to other work, and still names each metric once', async () => {
  const { metricsText, call } = await startObserved();
  for (let i = 0; i < 200; i++) call(`https://host-${i}.test/`);
  const done = vi.fn();
  void metricsText().then(done);
  let turns = 0;
  for (; done.mock.calls.length === 0; turns++) await new Promise(setImmediate);
  const [text] = done.mock.lastCall;
  expect(turns).toBeGreaterThan(20);
  const types = text.match(/^# TYPE .*/gm);
  expect(new Set(types).size).toBe(types.length);
  expect(text.match(/^warmline_leases_total\{/gm)).toHaveLength(400);
});

test('spans are dropped, with a warning, only while the export thread is behind', () => {
  const [repeats, sent] = [{ write: vi.fn() }, []];
  const batcher = new SpanBatcher({ now: () => 0 }, repeats, ({ json }) => sent.push(...JSON.parse(json)));
  for (let i = 0; i < 2 * MAX_UNREAD_SPANS; i++) batcher.add({ name: 'early' });
  expect(sent).toHaveLength(MAX_UNREAD_SPANS);
  expect(repeats.write).toHaveBeenCalled();
  Atomics.sub(batcher.unread, 0, sent.length);
  batcher.add({ name: 'late' });
  batcher.flush();
  expect(sent.at(-1)).toEqual({ name: 'late' });
});
