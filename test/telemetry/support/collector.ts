import { startOrigin } from '../../support/origin.js';
import { decode, pointsOf, spansOf } from './otlp.js';

const GRPC_FRAME_HEAD = 5;

function exported({ url, body }, protocol) {
  const bytes = Buffer.from(body, 'latin1');
  if (protocol === 'http/json') return JSON.parse(bytes.toString());
  return decode(
    url.includes('trace') ? 'traces' : 'metrics',
    bytes.subarray(protocol === 'grpc' ? GRPC_FRAME_HEAD : 0),
  );
}

/** An OTLP receiver. `env` points a daemon at it. */
export async function startCollector(protocol = 'http/protobuf') {
  const h2 = protocol === 'grpc';
  const answer = (request, response) => {
    response.setHeader('content-type', request.headers['content-type']);
    if (h2) response.addTrailers({ 'grpc-status': '0' });
    response.end(h2 ? Buffer.alloc(GRPC_FRAME_HEAD) : '');
  };
  const { url, requests } = await startOrigin(answer, { h2 });
  const exports = () => requests.map((request) => exported(request, protocol));
  return {
    url,
    requests,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol },
    spans: () => exports().flatMap(spansOf),
    points: (name) =>
      exports()
        .flatMap(pointsOf)
        .filter((point) => point.name === name),
  };
}
