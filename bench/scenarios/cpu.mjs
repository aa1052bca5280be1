import { once } from 'node:events';
import { createServer } from 'node:http';
import { FetchRequestSchema } from '../../dist/gen/warmline/v1/gateway_pb.js';
import { frameFile, grpcFrame, h2load, wrk } from '../load.mjs';
import { costOf, interleave, mapValues, ratio, WARM_UP_ROUNDS } from '../measure.mjs';
import { atMost } from '../report.mjs';

async function tracing(stage, originPort, share) {
  let exports = 0;
  const collector = createServer((request, response) => request.resume().on('end', () => response.end(void exports++)));
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  stage.keep({
    stop() {
      collector.close();
      if (exports === 0) throw new Error('the tracing daemon exported nothing');
    },
  });
  const endpoint = `OTEL_EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:${collector.address().port}`;
  return stage.warmline(originPort, {
    env: [endpoint, 'OTEL_TRACES_SAMPLER=parentbased_traceidratio', `OTEL_TRACES_SAMPLER_ARG=${share}`],
  });
}

export default async function cpu(stage, { rounds, seconds }) {
  const { port } = await stage.origin();
  const { warmline, ...peers } = await stage.subjects(port);
  const message = frameFile(stage.dir, 'fetch', grpcFrame(FetchRequestSchema, { url: warmline.url('/small') }));
  const overHttp = (subject) => () => costOf(subject, () => wrk(subject.port, [subject.path('/small')], { seconds }));
  const overGrpc = (subject) => () =>
    costOf(subject, () => h2load(subject.grpcPort, 'Fetch', message, 1024, ['-c64', '-D', seconds]));
  const trials = {
    'warmline, HTTP': overHttp(warmline),
    'warmline, HTTP, to an HTTP/2 origin': overHttp(await stage.warmline((await stage.origin({ http2: true })).port)),
    'warmline, HTTP, 1% traced': overHttp(await tracing(stage, port, 0.01)),
    'warmline, HTTP, 100% traced': overHttp(await tracing(stage, port, 1)),
    'warmline, gRPC Fetch': overGrpc(await stage.warmline(port)),
    ...mapValues(peers, overHttp),
    'Floor: a bare Node proxy': overHttp(await stage.bareProxy(port)),
    'Floor: grpc-js alone': overGrpc(await stage.script('bare-grpc')),
  };
  await interleave(trials, WARM_UP_ROUNDS);
  const results = await interleave(trials, rounds);
  const cost = mapValues(results, ({ microseconds }) => microseconds);
  const times = (name, other) => ratio(results[name], results[other], 'microseconds');
  return {
    title: 'CPU per request',
    columns: ['Subject', 'µs', '× nginx', 'Requests a second'],
    rows: Object.entries(results).map(([name, { microseconds, perSecond }]) => [
      name,
      microseconds,
      times(name, 'nginx'),
      perSecond,
    ]),
    panel: {
      title: 'CPU per request, in µs (less is better)',
      bars: Object.entries(cost).filter(([name]) => !/traced|Floor|HTTP\/2/.test(name)),
    },
    targets: [
      atMost('CPU, HTTP gateway, × nginx', times('warmline, HTTP', 'nginx'), 3),
      atMost('CPU, HTTP gateway, × @fastify/http-proxy', times('warmline, HTTP', '@fastify/http-proxy'), 0.6),
      atMost('CPU, HTTP gateway, × a bare Node proxy', times('warmline, HTTP', 'Floor: a bare Node proxy'), 1.15),
      atMost('CPU, gRPC Fetch, × bare grpc-js', times('warmline, gRPC Fetch', 'Floor: grpc-js alone'), 1.6),
      atMost('CPU added by tracing 1%, in %', 100 * (times('warmline, HTTP, 1% traced', 'warmline, HTTP') - 1), 10),
    ],
  };
}
