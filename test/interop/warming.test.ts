import { expect, test } from 'vitest';
import { httpRequest } from '../support/client.js';
import { startDaemonFor } from '../support/daemon.js';
import { sleep } from '../support/wait.js';
import { connectionsIn, startHttpbin, startNginx } from './support/servers.js';

test("gunicorn's sync workers still answer direct clients after a burst through the daemon", async () => {
  const httpbin = await startHttpbin(['--workers=4']);
  const daemon = await startDaemonFor(httpbin);
  const burst = await Promise.all(Array.from({ length: 8 }, () => daemon.send(`${httpbin.url}/delay/0.2`)));
  expect(burst.map(({ status }) => status)).toEqual(Array(8).fill(200));
  await sleep(1500);
  expect(await daemon.pool(httpbin.url)).toMatchObject({ open: 0, warming: { reason: 'closes_connections' } });
  const direct = await httpRequest(httpbin.port, '/get', { signal: AbortSignal.timeout(10_000) });
  expect([direct.status, (await daemon.send(`${httpbin.url}/get`)).status]).toEqual([200, 200]);
});

test.each([
  ['HTTP/1.1', false],
  ['HTTP/2', true],
])('reloads of nginx teach no timeout over %s', async (_, http2) => {
  const nginx = await startNginx({ http2 });
  const daemon = await startDaemonFor(nginx, { tls: { caFile: nginx.caFile } });
  const callAfter = (ms) => sleep(ms).then(() => daemon.send(nginx.url));
  await callAfter(0);
  await callAfter(1500);
  for (let reloads = 0; reloads < 3; reloads++) {
    await sleep(500);
    process.kill(nginx.pid, 'SIGHUP');
    await callAfter(1200);
  }
  for (let calls = 0; calls < 3; calls++) await callAfter(1000);
  const { idleTimeout, closed } = await daemon.pool(nginx.url);
  expect([idleTimeout.source, closed.learned_timeout]).toEqual(['configured', undefined]);
  const requests = await nginx.logged(8);
  expect([connectionsIn(requests), connectionsIn(requests.slice(-4))]).toEqual([4, 1]);
});
