import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { issueLeaf } from '../../dist/gateway/terminate/ca/certificates.js';
import { DAY_MS, validFor } from '../../dist/gateway/terminate/ca/validity.js';
import { callersOf } from './callers.mjs';
import { eventually, startDaemon } from './daemon.mjs';
import { ORIGIN_ADDRESS, Origin } from './origins.mjs';

const CONCURRENCY = 64;
const SETTLE_MS = 20_000;
const [RESTART_EVERY, RELOAD_EVERY, LULL_EVERY] = [4000, 2500, 20_000];
const MAX_GROWTH_BYTES = 4e6;
const WAYS = { proxyForm: 0.25, prefixForm: 0.15, tunnelHttp1: 0.12, tunnelHttp2: 0.13, fetch: 0.25 };

const wayOf = (id, plan) => plan.choose(id, 'way', WAYS) ?? 'stream';

function configuration(caFile, generation) {
  const pool = {
    maxConnections: 12 + (generation % 3) * 8,
    keepWarmFor: '1s',
    idleTimeout: '1s',
    timeToLive: '3s',
    validateAfterInactivity: '100ms',
  };
  const defaults = {
    pool: { ...pool, order: generation % 2 ? 'fifo' : 'lifo', maxRequests: generation % 5 === 4 ? 50 : 'off' },
    // A change to the socket options changes the route.
    socket: { keepAlive: `${15 + (generation >> 2)}s` },
    timeouts: { response: '300ms', read: '300ms' },
    retry: { attempts: 3, onStatus: [503] },
    tls: { caFile },
  };
  return generation % 7 === 6 ? { defaults: 'spoilt' } : { defaults, limits: { maxConnections: 40 } };
}

function judge(id, result, cancelled, { plan, ledger }) {
  const { status, body, error, delivery, lost, cut, saidUnavailable } = result;
  if (body) {
    const expected = status === 200 ? plan.body(id, 'response') : Buffer.alloc(0);
    ledger.require(result.id === String(id), `request ${id} got the answer to ${result.id}`);
    ledger.require(
      expected.equals(body),
      `request ${id} got ${body.length} bytes as whole that are not its ${expected.length}`,
    );
  }
  if (delivery === 'not-sent') ledger.toldNotSent[id] = 1;
  ledger.require(!saidUnavailable || delivery === 'not-sent', `request ${id} got UNAVAILABLE, but was ${delivery}`);
  ledger.require(!result.unsettled, `request ${id} was not settled in ${SETTLE_MS} ms`);
  ledger.require(!lost || cancelled, `request ${id} ended without a verdict, by ${wayOf(id, plan)}: ${lost}`);
  ledger.count(
    ledger.outcomes,
    body
      ? `status ${status}`
      : error
        ? `${error}, ${delivery}`
        : cancelled
          ? 'cancelled'
          : cut
            ? 'visibly cut'
            : 'lost',
  );
}

function send(id, world) {
  const { plan, ledger, origins, callers } = world;
  const method = plan.method(id);
  const url = `${origins[Math.floor(plan.draw(id, 'origin') * origins.length)].url}/${id}`;
  const whim = plan.choose(id, 'whim', { cancel: 0.02, cutUpload: 0.005 });
  const request = {
    url,
    method,
    body: method === 'GET' ? undefined : plan.body(id, 'request'),
    cutUpload: whim === 'cutUpload',
  };
  return new Promise((resolve) => {
    let [cancelled, settled] = [false, false];
    const timers = [setTimeout(() => done({ unsettled: true }), SETTLE_MS)];
    const done = (result) => {
      if (settled) return;
      settled = true;
      timers.forEach(clearTimeout);
      judge(id, result, cancelled, { plan, ledger });
      resolve();
    };
    const cancel = callers[wayOf(id, plan)](request, done);
    const giveUp = () => {
      cancelled = true;
      cancel();
    };
    if (whim) timers.push(setTimeout(giveUp, plan.draw(id, 'patience') * 12));
  });
}

/** A pool stays listed after a failure, so it is its counts that must be back at zero. */
async function isAtRest(daemon, descriptors) {
  const { total, pools, callers } = JSON.parse((await daemon.admin('/v1/pools')).text);
  await sleep(100);
  const counts = [...Object.values(total), ...pools.map(({ active }) => active)];
  const isEmpty =
    counts.every((count) => count === 0) && callers.length === 0 && pools.every((pool) => pool.lastFailure);
  return isEmpty && daemon.descriptors() <= descriptors;
}

/** Sends `requests` through every gateway while everything around the daemon goes wrong. */
export async function chaos(dir, plan, ledger, requests) {
  const pair = await issueLeaf([ORIGIN_ADDRESS], validFor(DAY_MS));
  const caFile = join(dir, 'cert.pem');
  writeFileSync(caFile, pair.cert);
  const origins = await Promise.all(
    ['plain', 'tls', 'http2'].map((kind) => new Origin(kind, pair, plan, ledger).start()),
  );
  const daemon = await startDaemon(dir, configuration(caFile, 0));
  const ca = (await daemon.admin('/v1/ca.pem')).text;
  const descriptors = daemon.descriptors();
  const world = { plan, ledger, origins, callers: callersOf(daemon.ports, { ca }) };
  let next = 0;
  let restarting = Promise.resolve();
  const work = async (until) => {
    while (next < until) {
      const id = next++;
      if (id % RELOAD_EVERY === 1) daemon.reload(configuration(caFile, Math.floor(id / RELOAD_EVERY)));
      if (id % RESTART_EVERY === 2)
        restarting = restarting.then(() => origins[Math.floor(plan.draw(id, 'restart') * origins.length)].restart());
      await send(id, world);
    }
  };
  const live = [];
  while (next < requests) {
    const until = Math.min(requests, next + Math.min(LULL_EVERY, Math.ceil(requests / 4)));
    await Promise.all(Array.from({ length: CONCURRENCY }, () => work(until)));
    // The lulls are about as long as the origins' idle timeout, so that closes cross requests.
    const [bytes] = await Promise.all([daemon.liveBytes(), sleep(300 + plan.draw(next, 'lull') * 200)]);
    live.push(bytes);
  }
  world.callers.close();
  daemon.reload(configuration(caFile, 0));
  ledger.require(
    await eventually(() => isAtRest(daemon, descriptors)),
    `not at rest: ${daemon.descriptors()} descriptors for ${descriptors}, ${(await daemon.admin('/v1/pools')).text}`,
  );
  ledger.audit(plan);
  const [early, late] = [live[live.length >> 2], live.at(-1)];
  ledger.require(late - early < MAX_GROWTH_BYTES, `live memory grew from ${early} to ${late} bytes`);
  ledger.require(
    (ledger.outcomes.get('status 200') ?? 0) > 0.85 * requests,
    'too few requests succeeded for the run to mean much',
  );
  ledger.require(daemon.errors.length === 0, `the daemon logged errors: ${daemon.errors[0]}`);
  ledger.require((await daemon.stop()) === 0, 'the daemon did not exit with 0');
  await restarting;
  for (const origin of origins) origin.stop();
  return `${requests} requests; live memory ${(early / 1e6).toFixed(1)} MB after a quarter, ${(late / 1e6).toFixed(1)} MB at the end`;
}
