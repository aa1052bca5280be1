import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { statusLines } from '../../src/cli/status/table.js';
import { startDaemon } from '../support/daemon.js';
import { tempDir } from '../support/files.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';
import { built, runNode } from '../telemetry/support/built-daemon.js';
import { failingPool, poolStatus, poolsStatus } from '../telemetry/support/observed.js';

const start = (admin, ...flags) => runNode([built('cli/main.js'), 'status', '--admin', admin, ...flags]);

async function run(admin, ...flags) {
  const { output, exited } = start(admin, ...flags);
  return { code: await exited, ...output };
}

test('the table of an older daemon’s pools puts a queue first and lines up its columns', () => {
  const idleTimeout = { ms: 4500, retireAfterMs: 3400, source: 'learned' };
  const pools = [
    poolStatus('https://busy.test', { requests: 250_000, warmRequests: 249_999, handshakeSavedMs: 9e6 }),
    poolStatus('http://a.test\x1b', { queued: 12, idleTimeout, closed: { ttl: 1, origin_closed: 4, error: 0 } }),
  ];
  expect(statusLines(poolsStatus(pools))).toEqual([
    'ORIGIN               PROTOCOL  LEASED  IDLE  QUEUED  REQUESTS   WARM  SAVED  FAILED  TUNNELS  IDLE TIMEOUT     WARMING  CLOSES',
    'http://a.test\\u001b  HTTP/1.1       1     2      12       120  99.1%  4.2 s       –        –  4.5 s learned    –        origin_closed 4, ttl 1',
    'https://busy.test    HTTP/1.1       1     2       0      250k  99.9%  2.5 h       –        –  55 s configured  –        –',
    '',
    '2 origins: 6 open (2 leased, 4 idle), 0 connecting, 12 queued; 99.9% warm',
  ]);
});

test('a failing origin comes first, with its last error, breaker and rate limit, and then the largest callers', () => {
  const pools = [poolStatus('https://busy.test', { queued: 1 }), failingPool('https://dead.test', 7000, 'No\nway.')];
  const lines = statusLines(
    poolsStatus(pools, [{ caller: 'shop/web', connections: 12, bytes: 3 << 19 }]),
    Infinity,
    10_000,
  );
  expect(lines[1]).toMatch(/^https:\/\/dead.test .* 40 +2 +55 s default +breaker_open, next call in 41 s/);
  expect(lines.slice(3)).toEqual([
    '',
    'https://dead.test  Breaker open: Requests are refused for 4 s more.',
    'https://dead.test  connection_refused, 3 s ago: No\\u000away. Earlier: destination_unavailable 35.',
    'https://dead.test  Rate limit: 3 waiting now; 12 s spent waiting in all.',
    '',
    'CALLER    CONNECTIONS  BUFFERED',
    'shop/web           12   1.5 MiB',
    '',
    '2 origins: 3 open (1 leased, 2 idle), 0 connecting, 1 queued; 99.1% warm; 40 failed; 2 opaque tunnels',
  ]);
});

test('origins, troubles and callers together fit a screen of any height', () => {
  const callers = Array.from({ length: 20 }, (_, i) => ({ caller: `10.0.0.${i}`, connections: 1, bytes: 0 }));
  for (const count of [1, 5, 60]) {
    const status = poolsStatus(
      Array.from({ length: count }, (_, i) => failingPool(`https://${i}.test`)),
      callers,
    );
    for (let rows = 4; rows < 80; rows++) expect(statusLines(status, rows).length).toBeLessThanOrEqual(rows);
    expect(statusLines(status, 21).join()).toMatch(/Breaker open.*CALLER/);
  }
});

test('a table that must fit a screen says what it leaves out', () => {
  const lines = statusLines(poolsStatus(Array.from({ length: 4000 }, (_, i) => poolStatus(`https://${i}.test`))), 20);
  expect(lines).toHaveLength(20);
  expect(lines.at(-2)).toBe('… and 3983 more');
});

test("shows a daemon's pools as a table or as JSON", async () => {
  const [daemon, origin] = [await startDaemon(), await startOrigin()];
  const admin = `127.0.0.1:${daemon.ports.admin}`;
  expect((await run(admin)).stdout).toContain('No pools yet');
  for (let i = 0; i < 4; i++) await daemon.send(`${origin.url}/`);
  expect(await run(admin)).toMatchObject({ code: 0, stdout: expect.stringMatching(/HTTP\/1.1 +0 +1 +0 +4 +75%/) });
  expect(JSON.parse((await run(admin, '--json')).stdout).pools).toMatchObject([{ origin: origin.url, requests: 4 }]);
});

test('shows the requests that a dead origin failed', async () => {
  const [daemon, url] = [await startDaemon(), `http://127.0.0.1:${await closedPort()}`];
  for (let i = 0; i < 3; i++) await daemon.send(`${url}/`, { headers: { 'Warmline-Attempts': '1' } });
  const { stdout } = await run(`127.0.0.1:${daemon.ports.admin}`);
  expect(stdout).toMatch(/55 s default.*connection_refused, .*; 3 failed/s);
});

test('--watch on a Unix socket outlasts a restart, and ends when its reader does', async () => {
  const path = join(tempDir(), 'admin');
  const server = http.createServer((_, response) => response.end(JSON.stringify(poolsStatus([]))));
  onTestFinished(() => void server.close());
  await once(server.listen(path), 'listening');
  const { child, output, exited } = start(`unix:${path}`, '--watch', '--json');
  await until(() => output.stdout.endsWith('\n'));
  server.close();
  await until(() => output.stderr.includes('warmline serve'));
  output.stdout = '';
  server.listen(path);
  await until(() => output.stdout.endsWith('\n'));
  expect(JSON.parse(output.stdout.split('\n')[0]).pools).toEqual([]);
  child.stdout.destroy();
  expect(await exited).toBe(0);
});

test('says what is wrong with the address', async () => {
  const other = await startOrigin((_, response) => response.end('null'));
  for (const [admin, code, words] of [
    [`127.0.0.1:${await closedPort()}`, 1, 'warmline serve'],
    [`unix:${join(tempDir(), 'none')}`, 1, 'warmline serve'],
    [`127.0.0.1:${other.port}`, 1, 'admin listener?'],
    ['127.0.0.1:99999', 2, 'host:port'],
  ]) {
    expect(await run(admin)).toEqual({ code, stdout: '', stderr: expect.stringContaining(words) });
  }
});
