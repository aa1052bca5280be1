import { tracing } from '@opentelemetry/sdk-node';
import { expect, test, vi } from 'vitest';
import { namedExporters, withValidHost } from '../../src/telemetry/export/environment.js';
import { samplerFromEnvironment } from '../../src/telemetry/export/sampler.js';
import { newTraceId } from '../../src/telemetry/tracing/context.js';
import { stubOtelEnv, TRACE } from './support/observed.js';

const URL = 'http://collector.test:4318';
const recordingLog = () => ({ warn: vi.fn(), error: vi.fn() });

test.each([
  [{}, [], []],
  [{ OTEL_SERVICE_NAME: 'a', OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_ENDPOINT: ' ' }, [], []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: URL }, ['otlp'], ['otlp']],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: URL }, ['otlp'], []],
  [{ OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: URL }, [], ['otlp']],
  [{ OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: URL }, [], []],
  [{ OTEL_TRACES_EXPORTER: 'console', OTEL_METRICS_EXPORTER: 'prometheus' }, ['console'], []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: URL, OTEL_TRACES_EXPORTER: 'none' }, [], ['otlp']],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: URL, OTEL_SDK_DISABLED: 'TRUE' }, [], []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'collector.test:4317', OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, ['otlp'], ['otlp']],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'collector.test:4317', OTEL_EXPORTER_OTLP_PROTOCOL: 'gRPC' }, ['otlp'], ['otlp']],
  [
    { OTEL_EXPORTER_OTLP_ENDPOINT: URL, OTEL_TRACES_EXPORTER: 'None', OTEL_METRICS_EXPORTER: 'OTLP,otlp' },
    [],
    ['otlp'],
  ],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'http://fd00::1:4318' }, ['otlp'], ['otlp']],
])('%j exports traces by %j and metrics by %j', (env, traces, metrics) => {
  stubOtelEnv(env);
  expect(namedExporters(recordingLog())).toEqual({ traces, metrics });
});

test('an endpoint that is no URL is reported, and not replaced by the default', () => {
  stubOtelEnv({ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'collector.test:4318' });
  const log = recordingLog();
  expect(namedExporters(log).traces).toEqual([]);
  expect(log.error).toHaveBeenCalledWith({ variable: 'OTEL_EXPORTER_OTLP_TRACES_ENDPOINT' }, expect.any(String));
});

test.each([
  ['', '', [true, true, false], 0],
  ['always_on', '', [true, true, true], 0],
  ['always_off', '', [false, false, false], 0],
  ['parentbased_always_off', '', [false, true, false], 0],
  ['traceidratio', '0', [false, false, false], 0],
  ['parentbased_traceidratio', '0', [false, true, false], 0],
  ['traceidratio', '10%', [true, true, true], 1],
  ['sometimes', '', [true, true, false], 1],
])(
  'the sampler "%s" (%s) judges a root, a sampled and an unsampled parent as %j',
  (name, ratio, verdicts, warnings) => {
    stubOtelEnv({ OTEL_TRACES_SAMPLER: name, OTEL_TRACES_SAMPLER_ARG: ratio });
    const log = recordingLog();
    const samples = samplerFromEnvironment(log);
    expect([undefined, { flags: 1 }, { flags: 0 }].map((parent) => samples(TRACE, parent))).toEqual(verdicts);
    expect(log.warn).toHaveBeenCalledTimes(warnings);
  },
);

test('new trace ids are distinct, and a ratio takes its share of them', () => {
  stubOtelEnv({ OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.25' });
  const samples = samplerFromEnvironment(recordingLog());
  const ids = new Set(Array.from({ length: 20_000 }, newTraceId));
  expect(ids.size).toBe(20_000);
  expect([...ids].filter((id) => samples(id, undefined)).length / ids.size).toBeCloseTo(0.25, 1);
});

test("the ratio sampler picks the same traces as the SDK's", () => {
  stubOtelEnv({ OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.37' });
  const [ours, theirs] = [samplerFromEnvironment(recordingLog()), new tracing.TraceIdRatioBasedSampler(0.37)];
  const isTheirs = (id) => theirs.shouldSample(undefined, id).decision === tracing.SamplingDecision.RECORD_AND_SAMPLED;
  expect(Array.from({ length: 2000 }, newTraceId).filter((id) => ours(id) !== isTheirs(id))).toEqual([]);
});

test.each([
  ['http://fd00::1:4318', 'http://[fd00::1]:4318'],
  ['https://2001:db8:0:0:0:0:0:7:4318/v1/traces', 'https://[2001:db8:0:0:0:0:0:7]:4318/v1/traces'],
  ['fd00::a:4317', '[fd00::a]:4317'],
  ['http://fd00::1', 'http://[fd00::1]'],
  ['http://[10.0.0.7]:4318/', 'http://10.0.0.7:4318/'],
  ...['http://[fd00::1]:4318', 'http://10.0.0.7:4318', 'unix:///run/otel.sock', URL, ''].map((same) => [same, same]),
])('the endpoint "%s" is taken as "%s"', (written, taken) => expect(withValidHost(written)).toBe(taken));
