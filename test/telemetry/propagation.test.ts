import { describe, expect, test } from 'vitest';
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

describe('a signed request', () => {
  const theirs = ['TraceParent', TRACEPARENT];

  test.each([
    ['/', 'Authorization', 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;traceparent;x-amz-date, Signature=0'],
    ['/', 'Authorization', 'Signature keyId="a",headers="(request-target) traceparent",signature="0"'],
    ['/', 'Signature', 'keyId="a",headers="tracestate date",signature="0"'],
    ['/', 'Signature-Input', 'one=("@method");created=1, two=("traceparent" "@path");keyid="a"'],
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
