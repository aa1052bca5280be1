import { describe, expect, test, vi } from 'vitest';
import { choosePropagator } from '../../src/telemetry/tracing/choose-propagator.js';
import { withContext } from '../../src/telemetry/tracing/outgoing-fields.js';
import { w3cPropagator } from '../../src/telemetry/tracing/propagator.js';
import { PARENT, startObserved, TRACE, TRACEPARENT } from './support/observed.js';

const w3c = w3cPropagator(true);
const OURS = { traceId: TRACE, spanId: '1234567812345678', flags: 1, state: undefined };
const OUR_FIELDS = ['traceparent', `00-${TRACE}-1234567812345678-01`];

test('reads traceparent of this and later versions, with every tracestate line', () => {
  const fields = ['TraceState', 'a=1', 'Traceparent', `01-${TRACE}-${PARENT}-ff-more`, 'tracestate', 'b=2'];
  expect(w3c.extract(fields)).toEqual({ traceId: TRACE, spanId: PARENT, flags: 3, state: 'a=1,b=2' });
});

test.each([
  '',
  `${TRACEPARENT}-more`,
  TRACEPARENT.toUpperCase(),
  `ff-${TRACE}-${PARENT}-01`,
  `00-${'0'.repeat(32)}-${PARENT}-01`,
  `00-${TRACE}-${'0'.repeat(16)}-01`,
])('ignores the traceparent "%s"', (value) => expect(w3c.extract(['traceparent', value])).toBeUndefined());

describe.each([[[]], [['tracecontext', 'b3']], [['jaeger', 'b3multi', 'tracecontext']]])(
  'with the formats %j',
  (formats) => {
    const [other, later] = [`00-${'2'.repeat(32)}-${PARENT}-01`, `01-${TRACE}-${PARENT}-01-more`];

    test.each([
      [['traceparent', TRACEPARENT, 'TraceParent', other]],
      [['traceparent', TRACEPARENT, 'traceparent', TRACEPARENT]],
      [['traceparent', TRACEPARENT, 'traceparent', '']],
      [['traceparent', `${TRACEPARENT}, ${other}`]],
      [['traceparent', `${later},${other}`]],
    ])('%j is no parent, and its state is not passed on', async (repeated) => {
      const propagator = await choosePropagator(formats);
      const fields = [...repeated, 'tracestate', 'a=1'];
      expect(propagator.extract(fields)).toBeUndefined();
      expect(withContext(fields, '/', propagator, OURS)).toEqual(propagator.fieldsOf(OURS));
    });

    test('every tracestate line is kept, and blanks around the parent do not matter', async () => {
      const fields = ['tracestate', 'a=1', 'tracestate', '', 'traceparent', ` ${TRACEPARENT}\t`, 'tracestate', 'b=2'];
      const context = (await choosePropagator(formats)).extract([...fields, 'b3', `${TRACE}-${PARENT}-1`]);
      expect(context).toEqual({ traceId: TRACE, spanId: PARENT, flags: 1, state: 'a=1,b=2' });
    });
  },
);

test.each([
  ['b3', 'b3', (id) => `${id}-${PARENT}-1`, []],
  ['b3multi', 'X-B3-TraceId', (id) => id, ['X-B3-SpanId', PARENT]],
  ['jaeger', 'uber-trace-id', (id) => `${id}:${PARENT}:0:1`, []],
])('%s takes a repeated field only where the copies agree', async (format, name, write, rest) => {
  const { extract } = await choosePropagator([format]);
  const [one, other] = [write(TRACE), write('2'.repeat(32))];
  expect(extract([name, one, name, one, ...rest])).toMatchObject({ traceId: TRACE, spanId: PARENT });
  expect(extract([name, one, name, other, ...rest])).toBeUndefined();
  expect(extract([name, `${one}, ${other}`, ...rest])).toBeUndefined();
});

test('an unknown format is named, and the others still work', async () => {
  const log = { warn: vi.fn() };
  expect((await choosePropagator(['xray', 'tracecontext'], log)).fieldsOf(OURS)).toEqual(OUR_FIELDS);
  expect(log.warn).toHaveBeenCalledWith({ format: 'xray' }, expect.any(String));
});

describe('a signed request', () => {
  const theirs = ['TraceParent', TRACEPARENT];

  test.each([
    ['/', 'Authorization', 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;traceparent;x-amz-date, Signature=0'],
    ['/', 'Authorization', 'Signature keyId="a",headers="(request-target) traceparent",signature="0"'],
    ['/', 'Signature', 'keyId="a",headers="tracestate date",signature="0"'],
    ['/', 'Signature-Input', 'one=("@method");created=1, two=("traceparent" "@path");keyid="a"'],
    ['/', 'X-Ca-Signature-Headers', 'x-ca-key,traceparent'],
    ['/', 'X-Amzn-Authorization', 'AWS3 AWSAccessKeyId=a,SignedHeaders=host;traceparent,Signature=0'],
    ['/a?X-Amz-SignedHeaders=host%3Btraceparent&X-Amz-Signature=0', 'Accept', '*/*'],
    ['/a?x-goog-signedheaders=traceparent;host', 'Accept', '*/*'],
  ])('keeps the trace fields that it lists: %s %s %s', (target, ...field) => {
    expect(withContext([...theirs, ...field], target, w3c, OURS)).toEqual([...theirs, ...field]);
  });

  test.each([
    ['/', 'Authorization', 'AWS4-HMAC-SHA256 SignedHeaders=host;x-traceparent, Signature=traceparent'],
    ['/a?X-Amz-SignedHeaders=host&q=traceparent', 'Authorization', 'Bearer traceparent'],
  ])('gets ours where it lists none: %s %s %s', (target, ...field) => {
    expect(withContext([...theirs, ...field], target, w3c, OURS)).toEqual([...field, ...OUR_FIELDS]);
  });
});

describe('with tracing off', () => {
  const metadata = ['traceparent', TRACEPARENT, 'tracestate', 'a=1', 'baggage', 'shop=7'];

  test('HTTP fields pass untouched, even malformed ones', async () => {
    const { call } = await startObserved();
    const fields = ['TraceParent', 'nonsense', 'Accept', '*/*'];
    expect(call('https://api.test/', { fields })).toBe(fields);
  });

  test('context in gRPC metadata becomes fields, unless the request has its own', async () => {
    const { call } = await startObserved();
    expect(call('https://api.test/', { metadata: [...metadata, 'authorization', 'Bearer hush'] })).toEqual(metadata);
    const fields = [...OUR_FIELDS, 'Baggage', 'mine=1'];
    expect(call('https://api.test/', { metadata, fields })).toEqual(fields);
  });

  test.each([
    ['none', []],
    ['tracecontext', metadata.slice(0, 4)],
  ])('OTEL_PROPAGATORS=%s limits what metadata gives', async (formats, sent) => {
    const { call } = await startObserved({}, { OTEL_PROPAGATORS: formats });
    expect(call('https://api.test/', { metadata })).toEqual(sent);
  });
});
