import http from 'node:http';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { httpRequest } from '../support/client.js';
import { grpcClient } from '../support/grpc.js';
import { serve, startOrigin } from '../support/origin.js';
import { spawnDaemon } from '../support/program.js';
import { until } from '../support/wait.js';

/** As a Service does: new connections go to the present endpoint, and established ones stay where they are. */
function service(endpoint) {
  const server = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ port: endpoint(), host: '127.0.0.1', noDelay: true }).on('error', () => near.destroy());
    near.pipe(far).pipe(near);
  });
  return serve(server);
}

test('one daemon replaces another under steady load, and no request fails or is sent twice', async () => {
  const origin = await startOrigin(({ body }, response) => setTimeout(() => response.end(body), 2));
  const old = await spawnDaemon({ shutdown: { delay: '200ms' } });
  let endpoint = old;
  const [httpService, grpcService] = [
    await service(() => endpoint.ports.http),
    await service(() => endpoint.ports.grpc),
  ];
  const agent = new http.Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const { fetch } = grpcClient(grpcService.port);
  const senders = [
    async (body) => (await httpRequest(httpService.port, origin.url, { method: 'POST', body, agent })).body,
    async (value) => Buffer.from((await fetch({ url: origin.url, body: { case: 'text', value } })).body).toString(),
  ];

  let sent = 0;
  let running = true;
  const failures = [];
  const load = [...senders, ...senders, ...senders, ...senders].map(async (send) => {
    while (running) {
      const id = `request ${sent++}`;
      const answer = await send(id).catch((error) => error.message);
      if (answer !== id) failures.push(answer);
    }
  });
  await until(() => sent > 200);
  endpoint = await spawnDaemon({ warmFrom: `http://127.0.0.1:${old.ports.admin}` });
  old.child.kill('SIGTERM');
  expect(await old.child.exited).toBe(0);
  const sentByHandover = sent;
  await until(() => sent > sentByHandover + 200);
  running = false;
  await Promise.all(load);
  expect([failures, origin.requests.length]).toEqual([[], sent]);
});
