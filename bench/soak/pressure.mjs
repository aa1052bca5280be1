import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { callersOf } from './callers.mjs';
import { startDaemon } from './daemon.mjs';

const SERVICE_MS = 100;
const TICK_MS = 20;
/** Catching up all at once would stall this process, which would then time out its own requests and health checks. */
const MAX_CATCH_UP_MS = 100;
/**
 * A gRPC client queues the calls that exceed its connection's streams. On Node 24 it closes its own session once 5,000
 * are queued ("Flooding was detected"), so no channel is given that many.
 */
const CALLS_PER_CHANNEL = 4000;

/** Offers `perSecond` requests whatever comes of them, and holds the daemon to shedding, health and recovery. */
async function press(dir, ledger, { config, openFiles, perSecond, seconds, ways }) {
  const origin = http.createServer((_request, response) => setTimeout(() => response.end(), SERVICE_MS));
  await once(origin.listen(0, '127.0.0.1', 4096), 'listening');
  const request = { url: `http://127.0.0.1:${origin.address().port}/`, method: 'GET' };
  const daemon = await startDaemon(dir, config, { openFiles });
  const channels = Math.ceil((perSecond * seconds) / ways.length / CALLS_PER_CHANNEL);
  const callers = callersOf(daemon.ports, { channels });
  const send = (way) => new Promise((resolve) => callers[way](request, resolve));
  for (let i = 0; i < channels; i++) await Promise.all(ways.map(send));
  const sent = [];
  const checks = [];
  const startedAt = performance.now();
  for (; sent.length < perSecond * seconds; await sleep(TICK_MS)) {
    const owed = Math.min(seconds, (performance.now() - startedAt) / 1000) * perSecond;
    const due = Math.min(owed, sent.length + (perSecond * MAX_CATCH_UP_MS) / 1000);
    while (sent.length < due) sent.push(send(ways[sent.length % ways.length]));
    if (checks.length * perSecond < 10 * sent.length)
      checks.push(daemon.admin('/healthz').catch((error) => ({ status: error.message })));
  }
  const rate = Math.round((1000 * sent.length) / (performance.now() - startedAt));
  const results = await Promise.all(sent);
  const served = results.filter(({ status, body }) => body && status === 200).length;
  const shed = results.filter(
    ({ error, delivery }) => error === 'connection_limit_reached' && delivery === 'not-sent',
  ).length;
  const other = results.find(({ body, error }) => !body && error !== 'connection_limit_reached');
  ledger.require(
    served + shed === results.length,
    `${results.length - served - shed} requests had no clear outcome, as in ${JSON.stringify(other)}`,
  );
  ledger.require(served > 0 && shed > 0, `${served} served and ${shed} shed is no overload`);
  for (const { status } of await Promise.all(checks)) ledger.require(status === 200, `/healthz gave ${status}`);
  callers.close();
  await sleep(500);
  const later = callersOf(daemon.ports);
  for (const way of ways)
    ledger.require((await new Promise((resolve) => later[way](request, resolve))).status === 200, 'it did not recover');
  later.close();
  await daemon.stop();
  origin.close();
  return `${results.length} requests at ${rate} a second: ${served} served, ${shed} shed as not-sent; ${checks.length} health checks`;
}

export function overload(dir, ledger, seconds) {
  const pool = { maxConnections: 30, maxQueued: 100 };
  const capacity = (pool.maxConnections * 1000) / SERVICE_MS;
  return press(dir, ledger, {
    config: { defaults: { pool } },
    perSecond: 10 * capacity,
    seconds,
    ways: ['proxyForm', 'fetch'],
  });
}

export function starveOfDescriptors(dir, ledger, seconds) {
  return press(dir, ledger, { config: {}, openFiles: 200, perSecond: 3000, seconds, ways: ['proxyForm', 'fetch'] });
}
