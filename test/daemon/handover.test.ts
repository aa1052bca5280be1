import net from 'node:net';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { serve, startOrigin } from '../support/origin.js';
import { sleep, until } from '../support/wait.js';

/** As a Service does. It drops the connection while `endpoint()` gives no port. */
function service(endpoint) {
  const server = net.createServer((near) => {
    const port = endpoint();
    if (!port) near.destroy();
    else near.pipe(net.connect(port, '127.0.0.1').on('error', () => near.destroy())).pipe(near);
  });
  return serve(server);
}

const timeout = (ms, source) => ({ ms, retireAfterMs: ms, source });

/** A pool as the first release lists it. */
const firstFormat = (origin, rest) => ({
  origin,
  ...{ open: 2, leased: 0, idle: 2, connecting: 0, queued: 0, tunnels: 0, upgrades: 0 },
  ...{ protocol: 'HTTP/1.1', active: 0, limit: 256, floor: 2, common: 2, tunnelSpares: 0 },
  ...{ requests: 8, warmRequests: 6, handshakeSavedMs: 12, closed: {} },
  idleTimeout: timeout(55_000, 'configured'),
  unusedIdleTimeout: timeout(55_000, 'configured'),
  ...rest,
});

test('pools in format 1 are taken over, but not the spares that hold up an origin which closes connections', async () => {
  const [kept, closing] = [await startOrigin(), await startOrigin()];
  const pools = [
    firstFormat(kept.url, { idleTimeout: timeout(30_000, 'learned') }),
    firstFormat(closing.url, { closed: { not_reusable: 8 } }),
  ];
  const old = await startOrigin((_, response) => response.end(JSON.stringify({ total: {}, pools })));
  const next = await startDaemon({ warmFrom: old.url });
  await until(async () => (await next.pool(kept.url))?.idle === 2);
  expect((await next.pool(kept.url)).idleTimeout).toMatchObject({ ms: 30_000, source: 'learned' });
  expect(closing.sockets).toEqual([]);
});

test('nothing is opened to an origin that has not answered yet, or whose warming is off', async () => {
  const [slow, unwarmed] = [await startOrigin(() => {}), await startOrigin()];
  const old = await startDaemon();
  await old.send(unwarmed.url);
  old.send(slow.url).catch(() => {});
  await until(() => slow.requests.length === 1);
  const origins = [{ match: unwarmed.url, pool: { keepWarmFor: 'off' } }];
  const next = await startDaemon({ warmFrom: `http://127.0.0.1:${old.ports.admin}`, origins });
  await until(() => next.logs.some(({ msg }) => msg === "opened the predecessor's pools"));
  expect([slow.sockets.length, unwarmed.sockets.length]).toEqual([1, 1]);
});

test('it keeps asking after it is ready, and does not take its own answer', async () => {
  const origin = await startOrigin();
  const old = await startDaemon();
  await old.send(origin.url);
  let endpoint;
  const { url, sockets } = await service(() => endpoint?.ports.admin);
  const next = await startDaemon({ warmFrom: url });
  endpoint = next;
  const asked = sockets.length;
  await until(() => sockets.length > asked + 1);
  endpoint = old;
  await until(async () => (await next.pool(origin.url))?.idle === 1);
});

test('the rhythm of an origin with no open connection goes to the successor', async () => {
  const origin = await startOrigin();
  const bursts = [4, 3, 2, 1].map((count) => [count * 900_000 - 600_000, 3]);
  const timeouts = { announced: null, used: 5000, unused: null, answeredAfter: null, droppedAfter: null };
  const demand = { quietMs: 300_000, peak: 1, earnedDials: 0, bursts };
  const record = { origin: origin.url, keepAlive: 'keeps', dialMs: 1, requests: { timeouts, demand } };
  const answer = JSON.stringify({ instance: 'first', pools: [], origins: [record] });
  const first = await startOrigin((_, response) => response.end(answer));
  const second = await startDaemon({ warmFrom: first.url });
  await until(() => second.pool(origin.url));
  const third = await startDaemon({ warmFrom: `http://127.0.0.1:${second.ports.admin}` });
  const { warming, idleTimeout } = await until(() => third.pool(origin.url));
  expect([warming.nextCall.everyMs, warming.nextCall.connections, idleTimeout.ms]).toEqual([900_000, 3, 5000]);
  expect(Math.round(warming.nextCall.inMs / 60_000)).toBe(10);
  await sleep(100);
  expect(origin.sockets).toEqual([]);
});
