import { BinaryReader } from '@bufbuild/protobuf/wire';

// Decodes OTLP's protobuf into the shape of its JSON, by the field numbers of opentelemetry-proto.
// A field is `name:type`; `[]` marks a repeated one.
const MESSAGES = {
  traces: { 1: 'resourceSpans:ResourceSpans[]' },
  ResourceSpans: { 1: 'resource:Resource', 2: 'scopeSpans:ScopeSpans[]' },
  Resource: { 1: 'attributes:KeyValue[]' },
  ScopeSpans: { 2: 'spans:Span[]' },
  Span: {
    1: 'traceId:hex',
    2: 'spanId:hex',
    3: 'traceState:string',
    4: 'parentSpanId:hex',
    5: 'name:string',
    6: 'kind:uint32',
    7: 'startTimeUnixNano:fixed64',
    8: 'endTimeUnixNano:fixed64',
    9: 'attributes:KeyValue[]',
    13: 'links:Link[]',
    15: 'status:Status',
  },
  Link: { 1: 'traceId:hex', 2: 'spanId:hex' },
  Status: { 2: 'message:string', 3: 'code:uint32' },
  KeyValue: { 1: 'key:string', 2: 'value:AnyValue' },
  AnyValue: { 1: 'stringValue:string', 2: 'boolValue:bool', 3: 'intValue:int64', 4: 'doubleValue:double' },
  metrics: { 1: 'resourceMetrics:ResourceMetrics[]' },
  ResourceMetrics: { 1: 'resource:Resource', 2: 'scopeMetrics:ScopeMetrics[]' },
  ScopeMetrics: { 2: 'metrics:Metric[]' },
  Metric: { 1: 'name:string', 3: 'unit:string', 5: 'gauge:Sum', 7: 'sum:Sum', 9: 'histogram:Histogram' },
  Sum: { 1: 'dataPoints:NumberPoint[]', 2: 'aggregationTemporality:uint32', 3: 'isMonotonic:bool' },
  NumberPoint: { 4: 'asDouble:double', 6: 'asInt:sfixed64', 7: 'attributes:KeyValue[]' },
  Histogram: { 1: 'dataPoints:HistogramPoint[]', 2: 'aggregationTemporality:uint32' },
  HistogramPoint: { 4: 'count:fixed64', 5: 'sum:double', 9: 'attributes:KeyValue[]' },
};

function readValue(reader, type) {
  if (type in MESSAGES) return decode(type, reader.bytes());
  return type === 'hex' ? Buffer.from(reader.bytes()).toString('hex') : reader[type]();
}

export function decode(message, bytes) {
  const reader = new BinaryReader(bytes);
  const decoded = {};
  while (reader.pos < reader.len) {
    const [number, wireType] = reader.tag();
    const [name, type, repeated] = MESSAGES[message][number]?.split(/[:[]/) ?? [];
    if (!name) reader.skip(wireType);
    else if (repeated) decoded[name] = [...(decoded[name] ?? []), readValue(reader, type)];
    else decoded[name] = readValue(reader, type);
  }
  return decoded;
}

const plain = ({ intValue, ...other }) => (intValue === undefined ? Object.values(other)[0] : Number(intValue));
const attributesOf = ({ attributes = [] }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, plain(value)]));

export const spansOf = ({ resourceSpans = [] }) =>
  resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({ links: [], ...span, attributes: attributesOf(span), resource: attributesOf(resource) })),
  );

/** A histogram point's `value` is its count. */
export const pointsOf = ({ resourceMetrics = [] }) =>
  resourceMetrics.flatMap(({ scopeMetrics }) =>
    scopeMetrics
      .flatMap(({ metrics }) => metrics)
      .flatMap(({ name, unit, sum, gauge, histogram }) => {
        const { dataPoints, aggregationTemporality: temporality } = sum ?? gauge ?? histogram;
        return dataPoints.map((point) => {
          const value = Number(point.count ?? point.asInt ?? point.asDouble);
          return { name, unit, temporality, value, attributes: attributesOf(point) };
        });
      }),
  );
