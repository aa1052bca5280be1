import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makeAuthority } from '../support/certificates.js';
import { httpRequest } from '../support/client.js';
import { startDaemon } from '../support/daemon.js';
import { startDnsServer } from '../support/dns-server.js';
import { tempDir, tempFile } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { grpcFetch } from '../telemetry/support/built-daemon.js';
import { dashboardQueries, promtool, RULES_FILE, rules } from '../telemetry/support/monitoring.js';

/** A daemon, and a round of traffic that gives it something of every kind to count. */
async function startBusyDaemon() {
  const origin = await startOrigin((request, response) => {
    if (request.url === '/drop' && request.nth > 1) request.socket.destroy();
    else if (request.url === '/untidy') request.socket.end('HTTP/1.1 200 OK\nContent-Length: 0\n\n');
    else if (request.url !== '/hang') response.end('ok');
  });
  const narrow = { match: origin.url, pool: { maxConnections: 1, maxQueued: 1 }, timeouts: { lease: '10m' } };
  const dns = await startDnsServer({ 'api.test': ['127.0.0.1'] }, { ttl: 1 });
  const guarded = { match: `http://127.0.0.1:${await closedPort()}`, breaker: { failures: 1, pause: '1m' } };
  const paced = { match: `http://api.test:${origin.port}`, rateLimit: { requests: 20, per: '1s' } };
  const { certFile, keyFile } = makeAuthority({ days: 10 });
  const daemon = await startDaemon({
    origins: [narrow, guarded, paced],
    dns: { servers: [dns.address] },
    listen: { terminate: '127.0.0.1:0' },
    ca: { certFile, keyFile },
  });
  const refusing = `http://127.0.0.1:${await closedPort()}/`;
  const named = `http://api.test:${origin.port}`;
  for (let i = 0; i < 2; i++) daemon.send(`${origin.url}/hang`).catch(() => {});
  await vi.waitUntil(async () => (await daemon.pools()).total.queued === 1, 10_000);
  const round = async () => {
    for (const url of [`${named}/`, `${named}/drop`, `${named}/untidy`, refusing, guarded.match])
      await daemon.send(url);
    await daemon.send(`${origin.url}/`, { headers: { 'Warmline-Lease-Timeout': '1ms' } });
    await grpcFetch(`127.0.0.1:${daemon.ports.grpc}`, { url: `${named}/` });
  };
  return { daemon, round };
}

/** Returns a function that runs an instant query. */
async function startPrometheus(targetPort) {
  const port = await closedPort();
  const job = { job_name: 'warmline', static_configs: [{ targets: [`127.0.0.1:${targetPort}`] }] };
  const config = tempFile(
    JSON.stringify({ global: { scrape_interval: '500ms' }, scrape_configs: [job], rule_files: [RULES_FILE] }),
  );
  const flags = [
    `--config.file=${config}`,
    `--storage.tsdb.path=${tempDir()}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ];
  const server = spawn('prometheus', flags, { stdio: 'ignore' });
  await once(server, 'spawn');
  onTestFinished(async () => void (server.kill('SIGKILL') && (await once(server, 'exit'))));
  return async (query) => {
    const answer = (await httpRequest(port, `/api/v1/query?${new URLSearchParams({ query })}`)).json();
    expect(answer.error, query).toBeUndefined();
    return answer.data.result.map(({ value }) => Number(value[1]));
  };
}

test('promtool accepts the metrics and the rules', async () => {
  const { daemon, round } = await startBusyDaemon();
  await round();
  promtool(['check', 'metrics'], (await daemon.admin('/metrics')).body);
  promtool(['check', 'rules', RULES_FILE]);
});

test('Prometheus scrapes the daemon, and every query of the dashboard and the rules finds data', async () => {
  const { daemon, round } = await startBusyDaemon();
  const query = await startPrometheus(daemon.ports.admin);
  // With `bool`, a comparison gives a value whether or not it holds. The two that are left out need no daemon's data.
  const ruleQueries = rules
    .filter(({ expr }) => !/kube_|absent/.test(expr))
    .map(({ expr }) => expr.replace(/(>|<|==) /g, '$1 bool '));
  expect(dashboardQueries.length).toBeGreaterThan(30);
  await vi.waitFor(
    async () => {
      await round();
      for (const text of [...dashboardQueries, ...ruleQueries]) {
        expect((await query(text)).some(Number.isFinite), text).toBe(true);
      }
    },
    { timeout: 90_000, interval: 200 },
  );

  const holding = [];
  for (const { alert, expr } of rules) if ((await query(expr)).length > 0) holding.push(alert);
  const provoked = [
    'WarmlineOriginFailing',
    'WarmlinePoolExhausted',
    'WarmlineRequestsQueueing',
    'WarmlineDialsFailing',
    'WarmlineBreakerOpen',
    'WarmlineCaExpiring',
  ];
  expect(holding).toEqual(expect.arrayContaining(provoked));
  expect(holding).not.toContain('WarmlineDown');
  expect(holding).not.toContain('WarmlineReloadRefused');
});
