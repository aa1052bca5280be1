import { expect, test } from 'vitest';
import { closedPort, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { startBuiltDaemon } from './support/built-daemon.js';
import { startCollector } from './support/collector.js';
import { TRACE, TRACEPARENT } from './support/observed.js';

const [DELTA, CUMULATIVE] = [1, 2];
const problemsOf = (daemon) => daemon.logs().filter(({ level }) => level !== 'info');

test.each(['grpc', 'http/protobuf', 'http/json'])('shutdown flushes spans and metrics over %s', async (protocol) => {
  const [collector, origin] = [await startCollector(protocol), await startOrigin()];
  const daemon = await startBuiltDaemon({
    ...collector.env,
    OTEL_BSP_SCHEDULE_DELAY: '600000',
    OTEL_RESOURCE_ATTRIBUTES: 'host.name=node-7',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=open',
  });
  for (let i = 0; i < 3; i++) await daemon.send(`${origin.url}/`, { headers: { traceparent: TRACEPARENT } });
  expect(await daemon.stop()).toBe(0);

  const spans = collector.spans().filter(({ traceId, name }) => traceId === TRACE && name === 'GET');
  expect(spans).toHaveLength(6);
  expect(spans[0].resource).toMatchObject({ 'service.name': 'warmline', 'host.name': 'node-7' });
  const attributes = { 'server.address': '127.0.0.1', 'server.port': origin.port, 'http.response.status_code': 200 };
  expect(collector.points('http.client.request.duration')).toMatchObject([
    { unit: 's', value: 3, temporality: CUMULATIVE, attributes },
  ]);
  expect(collector.points('warmline.leases').map(({ value }) => value)).toEqual([2, 1]);
  expect(collector.requests.map(({ headers }) => headers['x-key'])).toEqual(['open', 'open']);
  expect(problemsOf(daemon)).toEqual([]);
});

test.each(['TRACES', 'METRICS'])('an endpoint for %s alone starts no other exporter', async (signal) => {
  const [collector, origin] = [await startCollector(), await startOrigin()];
  const path = `/v1/${signal.toLowerCase()}`;
  const daemon = await startBuiltDaemon({ [`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`]: collector.url + path });
  await daemon.send(`${origin.url}/`);
  await daemon.stop();
  expect(collector.requests.map(({ url }) => url)).toEqual([path]);
  expect(problemsOf(daemon)).toEqual([]);
  expect('traceparent' in origin.requests[0].headers).toBe(signal === 'TRACES');
});

test('choices are read in any letter case, and other values as they are', async () => {
  const [collector, origin] = [await startOrigin((_, response) => response.end('{}')), await startOrigin()];
  const daemon = await startBuiltDaemon({
    OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url.replace('127.0.0.1', '[127.0.0.1]')}/Base`,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'HTTP/JSON',
    OTEL_EXPORTER_OTLP_COMPRESSION: 'GZip',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=Open',
    OTEL_TRACES_EXPORTER: 'OTLP',
    OTEL_METRICS_EXPORTER: 'Otlp',
    OTEL_LOGS_EXPORTER: 'NONE',
    OTEL_TRACES_SAMPLER: 'Always_On',
    OTEL_PROPAGATORS: 'TraceContext,B3',
    OTEL_NODE_RESOURCE_DETECTORS: 'ENV,Host',
  });
  await daemon.send(`${origin.url}/`);
  await daemon.stop();
  expect(collector.requests.map(({ url }) => url).sort()).toEqual(['/Base/v1/metrics', '/Base/v1/traces']);
  const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip', 'x-key': 'Open' };
  expect(collector.requests).toMatchObject([{ headers }, { headers }]);
  expect(Object.keys(origin.requests[0].headers)).toEqual(expect.arrayContaining(['traceparent', 'b3']));
  expect(problemsOf(daemon)).toEqual([]);
});

test('the console exporter has written its last spans when the daemon exits', async () => {
  const origin = await startOrigin();
  const daemon = await startBuiltDaemon({ OTEL_TRACES_EXPORTER: 'console' });
  await daemon.send(`${origin.url}/`, { headers: { traceparent: TRACEPARENT } });
  expect(await daemon.stop()).toBe(0);
  expect(daemon.output.stdout).toContain(TRACE);
});

test('OTEL_SDK_DISABLED sends nothing and leaves /metrics working', async () => {
  const [collector, origin] = [await startCollector(), await startOrigin()];
  const daemon = await startBuiltDaemon({ ...collector.env, OTEL_SDK_DISABLED: 'true' });
  await daemon.send(`${origin.url}/`, { headers: { traceparent: TRACEPARENT } });
  expect((await daemon.admin('/metrics')).body).toMatch(/^http_client_request_duration_seconds_count\{.*\} 1$/m);
  await daemon.stop();
  expect(origin.requests[0].headers.traceparent).toBe(TRACEPARENT);
  expect(collector.requests).toEqual([]);
});

test('delta exports add up to the total, while levels and /metrics stay cumulative', async () => {
  const [collector, origin] = [await startCollector(), await startOrigin()];
  const daemon = await startBuiltDaemon({
    ...collector.env,
    OTEL_METRIC_EXPORT_INTERVAL: '200',
    OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta',
  });
  const deltas = () => collector.points('http.client.request.duration').filter(({ value }) => value > 0);
  for (const sent of [1, 2]) {
    await daemon.send(`${origin.url}/`);
    await until(() => deltas().length === sent);
  }
  expect(deltas()).toMatchObject(Array(2).fill({ value: 1, temporality: DELTA }));
  expect(collector.points('http.client.open_connections').at(-1)).toMatchObject({ value: 1, temporality: CUMULATIVE });
  expect((await daemon.admin('/metrics')).body).toMatch(/^http_client_request_duration_seconds_count\{.*\} 2$/m);
});

test('a collector that hangs holds up neither requests nor shutdown', async () => {
  const [collector, origin] = [await startOrigin(() => {}), await startOrigin()];
  const daemon = await startBuiltDaemon({
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_TIMEOUT: '600000',
    OTEL_BSP_EXPORT_TIMEOUT: '600000',
    OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '1',
  });
  for (let i = 0; i < 10; i++) expect((await daemon.send(`${origin.url}/`)).status).toBe(200);
  await until(() => collector.requests.length > 0);
  expect(await daemon.stop()).toBe(0);
  expect(problemsOf(daemon)).toContainEqual(expect.objectContaining({ msg: expect.stringContaining('in time') }));
});

test.each(['destroy', 'pause'])('the daemon serves and stops when its log reader should %s', async (action) => {
  const origin = await startOrigin();
  const daemon = await startBuiltDaemon({}, { log: { access: true } });
  daemon.child.stdout[action]();
  for (let i = 0; i < 300; i++) expect((await daemon.send(`${origin.url}/${'p'.repeat(2000)}`)).status).toBe(200);
  daemon.child.kill('SIGTERM');
  await until(() => daemon.child.exitCode !== null);
  expect(daemon.child.exitCode).toBe(0);
});

test('a collector that is down is logged as JSON, without its key', async () => {
  const origin = await startOrigin();
  const daemon = await startBuiltDaemon({
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `http://me:hush@127.0.0.1:${await closedPort()}/v1/traces?key=hush`,
    OTEL_EXPORTER_OTLP_TIMEOUT: '200',
    OTEL_BSP_SCHEDULE_DELAY: '10',
    OTEL_LOG_LEVEL: 'info',
  });
  expect((await daemon.send(`${origin.url}/`)).status).toBe(200);
  const [problem] = await until(() => problemsOf(daemon).length > 0 && problemsOf(daemon));
  expect(problem).toMatchObject({ msg: 'telemetry export failed', detail: expect.stringContaining('ECONNREFUSED') });
  expect(JSON.stringify(daemon.output)).not.toContain('hush');
});
