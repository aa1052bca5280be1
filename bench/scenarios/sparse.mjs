import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { distantRelay } from '../../dist/cli/demo/distance.js';
import { getWhile, tlsSocket, trusting } from '../callers.mjs';
import { interleave, mapValues } from '../measure.mjs';
import { atMost } from '../report.mjs';

const [ROUND_TRIP_MS, CALL_INTERVAL_MS, CALLS] = [40, 4000, 15];
const OPEN = 'direct, open connection';
const TERMINATED = 'warmline, behind HTTPS_PROXY';

async function distant(stage, options) {
  const relay = distantRelay((await stage.origin(options)).port, ROUND_TRIP_MS);
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  stage.keep({ stop: () => relay.close() });
  return relay.address().port;
}

async function timeCall(client, options) {
  const startedAt = performance.now();
  const [response] = await once(client.get({ host: '127.0.0.1', agent: false, ...options }), 'response');
  await once(response.resume(), 'end');
  if (response.statusCode !== 200) throw new Error(`status ${response.statusCode}`);
  return { ms: performance.now() - startedAt };
}

async function timeTunnel(way) {
  const startedAt = performance.now();
  await getWhile(await tlsSocket(way), `127.0.0.1:${way.port}`, '/small', () => false);
  return { ms: performance.now() - startedAt };
}

export default async function sparse(stage) {
  const port = await distant(stage, { idleTimeout: '3s' });
  const { warmline, ...peers } = await stage.subjects(port);
  const overHttp2 = await stage.warmline(await distant(stage, { idleTimeout: '3s', http2: true }));
  const [terminating, opaque] = [await stage.warmline(port), await stage.warmline(port)];
  const terminated = { port, proxyPort: terminating.terminatePort, secureContext: trusting(await terminating.ca()) };
  const passedOn = { port, proxyPort: opaque.port, secureContext: trusting(readFileSync(stage.caFile)) };
  const direct = { path: '/small', ca: readFileSync(stage.caFile) };
  const open = { ...direct, port: await distant(stage), agent: new https.Agent({ keepAlive: true }) };
  // These show what a hop costs when it is always warm, so their origin keeps its connections open.
  const floors = {
    'Floor: nginx, always warm': await stage.nginx(await distant(stage)),
    'Floor: a bare Node proxy, always warm': await stage.bareProxy(await distant(stage)),
  };
  const calls = {
    [OPEN]: () => timeCall(https, open),
    'direct, new connection': () => timeCall(https, { ...direct, port }),
    [TERMINATED]: () => timeTunnel(terminated),
    'warmline, an opaque tunnel': () => timeTunnel(passedOn),
    ...mapValues(
      { warmline, 'warmline, HTTP/2 origin': overHttp2, ...peers, ...floors },
      (subject) => () => timeCall(http, { port: subject.port, path: subject.path('/small') }),
    ),
  };
  const slotMs = CALL_INTERVAL_MS / Object.keys(calls).length;
  const results = await interleave(
    mapValues(calls, (call) => async () => (await Promise.all([call(), sleep(slotMs)]))[0]),
    CALLS,
  );
  open.agent.destroy();
  const bars = Object.entries(results).map(([name, { ms }]) => [name, ms]);
  return {
    title: 'A sparse one-shot caller',
    columns: ['Path', 'ms', '× open'],
    rows: bars.map(([name, ms]) => [name, ms, ms / results[OPEN].ms]),
    panel: {
      title: 'A call every 4 s to an origin 40 ms away, in ms (less is better)',
      bars: bars.filter(([name]) => !(name in floors)),
    },
    targets: [
      atMost('Sparse caller, × an open connection', results.warmline.ms / results[OPEN].ms, 1.05),
      atMost('Sparse caller behind HTTPS_PROXY, × an open connection', results[TERMINATED].ms / results[OPEN].ms, 1.2),
    ],
  };
}
