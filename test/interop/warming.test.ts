import { expect, onTestFinished, test } from 'vitest';
import { httpRequest } from '../support/client.js';
import { startDaemonFor } from '../support/daemon.js';
import { sleep } from '../support/wait.js';
import { PYTHON } from './support/clients.js';
import { freePort, startServer } from './support/server.mjs';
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

test("a burst is served whole by Python's own server, which keeps its one connection open", async () => {
  const port = await freePort();
  const script = `import http.server as h
h.SimpleHTTPRequestHandler.protocol_version = "HTTP/1.1"
server = h.HTTPServer(("127.0.0.1", ${port}), h.SimpleHTTPRequestHandler)
print("ready")
server.serve_forever()`;
  const server = await startServer({
    prepare: () => ({ command: [PYTHON, '-uc', script] }),
    isReady: ({ output }) => output.includes('ready'),
  });
  onTestFinished(server.stop);
  const url = `http://127.0.0.1:${port}`;
  const daemon = await startDaemonFor({ url }, { timeouts: { response: '20s' } });
  for (let round = 0; round < 2; round++) {
    const burst = await Promise.all(Array.from({ length: 4 }, () => daemon.send(url)));
    expect(burst.map(({ status }) => status)).toEqual(Array(4).fill(200));
    await sleep(500);
  }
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
