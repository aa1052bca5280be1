import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { startBuiltDaemon } from './support/built-daemon.js';
import { startCollector } from './support/collector.js';
import { PARENT, TRACE, TRACEPARENT } from './support/observed.js';

const [INTERNAL, SERVER, CLIENT] = [1, 2, 3];
const ERROR = 2;
const traced = { headers: { traceparent: TRACEPARENT } };

/** `finish` stops the daemon and gives all that it exported. */
async function startTraced(env, config) {
  const collector = await startCollector();
  const daemon = await startBuiltDaemon({ ...collector.env, ...env }, config);
  const finish = async () => {
    await daemon.stop();
    const all = collector.spans();
    const ofKind = (wanted) => all.filter(({ kind, traceId }) => kind === wanted && traceId === TRACE);
    return { all, servers: ofKind(SERVER), clients: ofKind(CLIENT), waits: ofKind(INTERNAL) };
  };
  return { ...daemon, collector, finish };
}

test('a cold request waits, a warm one does not, and both link to the trace of the dial', async () => {
  const tls = makeCertificate();
  const origin = await startOrigin(undefined, { tls });
  const config = { defaults: { tls: { caFile: tls.certFile } }, dns: { hosts: { localhost: ['127.0.0.1'] } } };
  const daemon = await startTraced(
    { OTEL_SERVICE_NAME: 'egress', OTEL_TRACES_SAMPLER: 'parentbased_always_off' },
    config,
  );
  const url = `https://localhost:${origin.port}/a`;
  await daemon.send(url, { headers: { traceparent: TRACEPARENT, tracestate: 'a=1' } });
  await daemon.send(url, traced);
  await daemon.send(url);
  const { all, servers, clients, waits } = await daemon.finish();

  expect(all.filter(({ kind }) => kind === SERVER)).toMatchObject([
    { name: 'GET', parentSpanId: PARENT, traceState: 'a=1', attributes: { 'url.path': '/a' } },
    { resource: { 'service.name': 'egress' } },
  ]);
  expect(clients).toMatchObject([
    { parentSpanId: servers[0].spanId, attributes: { 'warmline.connection.warm': false, 'url.full': url } },
    { parentSpanId: servers[1].spanId, attributes: { 'warmline.connection.warm': true } },
  ]);
  expect(waits).toMatchObject([{ name: 'wait_for_connection', parentSpanId: servers[0].spanId }]);
  expect(origin.requests.map(({ headers }) => [headers.traceparent, headers.tracestate])).toEqual([
    [`00-${TRACE}-${clients[0].spanId}-01`, 'a=1'],
    [`00-${TRACE}-${clients[1].spanId}-01`, undefined],
    [expect.stringMatching(/^00-[0-9a-f]{32}-[0-9a-f]{16}-00$/), undefined],
  ]);

  const [setup, ...phases] = all.filter(({ traceId }) => traceId !== TRACE);
  expect(setup.name).toBe(`HTTP connection_setup localhost:${origin.port}`);
  expect(setup.parentSpanId).toBeUndefined();
  expect(setup.attributes['warmline.connection.id']).toBe(clients[1].attributes['warmline.connection.id']);
  for (const { links } of clients) expect(links).toEqual([{ traceId: setup.traceId, spanId: setup.spanId }]);
  expect(phases.slice(-2)).toMatchObject([
    { name: `socket connect 127.0.0.1:${origin.port}`, parentSpanId: setup.spanId },
    { name: 'TLS client handshake localhost', attributes: { 'tls.protocol.version': '1.3' } },
  ]);

  const times = [servers[0], clients[0]].map((span) => span.startTimeUnixNano);
  times.push(...[waits[0], clients[0], servers[0]].map((span) => span.endTimeUnixNano));
  expect(times.map(Number)).toEqual(times.map(Number).sort((a, b) => a - b));
  expect(Math.abs(Number(times[0]) / 1e6 - Date.now())).toBeLessThan(60_000);
});

test('a retry is a second CLIENT span, and a 404 is an error only there', async () => {
  const origin = await startOrigin((request, response) =>
    request.nth === 2 ? request.socket.destroy() : response.writeHead(404).end(),
  );
  const daemon = await startTraced();
  await daemon.send(`${origin.url}/`);
  await daemon.send(`${origin.url}/`, traced);
  const { servers, clients } = await daemon.finish();
  expect(clients).toMatchObject([
    { status: { code: ERROR }, attributes: { 'error.type': 'connection_terminated' } },
    { status: { code: ERROR }, attributes: { 'error.type': '404', 'http.request.resend_count': 1 } },
  ]);
  expect(clients[0].attributes).not.toHaveProperty(['http.request.resend_count']);
  expect(servers.map(({ status }) => status?.code ?? 0)).toEqual([0]);
  expect(daemon.collector.points('warmline.retries')).toMatchObject([{ value: 1 }]);
});

test('a failed dial marks the wait, the attempt, the call and its own trace, and the log has the trace id', async () => {
  const daemon = await startTraced({}, { defaults: { retry: { attempts: 1 } } });
  await daemon.send(`http://127.0.0.1:${await closedPort()}/`, traced);
  const { all, servers, clients, waits } = await daemon.finish();
  const failed = { status: { code: ERROR }, attributes: { 'error.type': 'connection_refused' } };
  const setup = all.find(({ name }) => name.includes('connection_setup'));
  expect([...servers, ...clients, ...waits, setup]).toMatchObject(Array(4).fill(failed));
  expect(servers[0].attributes['warmline.delivery']).toBe('not-sent');
  const logged = (message) => daemon.logs().find(({ msg }) => msg === message);
  expect(logged('request failed')).toMatchObject({ trace_id: TRACE, span_id: servers[0].spanId });
  expect(logged('dial failed')).toMatchObject({ trace_id: setup.traceId });
});

test("a gRPC call's parent is in its metadata, else in its request", async () => {
  const origin = await startOrigin();
  const daemon = await startTraced();
  const headers = [{ name: 'traceparent', content: { case: 'value', value: `00-${TRACE}-1111111111111111-01` } }];
  await daemon.fetch({ url: `${origin.url}/`, headers }, { traceparent: TRACEPARENT, baggage: 'shop=7' });
  await daemon.fetch({ url: `${origin.url}/`, headers });
  const { servers, clients } = await daemon.finish();
  const name = 'warmline.v1.GatewayService/Fetch';
  expect(servers).toMatchObject([
    { name, parentSpanId: PARENT, attributes: { 'rpc.method': name, 'rpc.response.status_code': 'OK' } },
    { name, parentSpanId: '1111111111111111' },
  ]);
  expect(origin.requests[0].headers).toMatchObject({
    traceparent: `00-${TRACE}-${clients[0].spanId}-01`,
    baggage: 'shop=7',
  });
  expect(daemon.collector.points('rpc.server.call.duration')).toMatchObject([{ value: 2 }]);
});

test('OTEL_PROPAGATORS chooses the formats', async () => {
  const origin = await startOrigin();
  const daemon = await startTraced({ OTEL_PROPAGATORS: 'b3multi,tracecontext' });
  await daemon.send(`${origin.url}/`, { headers: { b3: `${TRACE}-${PARENT}-1` } });
  const { servers, clients } = await daemon.finish();
  const [{ headers }] = origin.requests;
  expect(servers).toMatchObject([{ parentSpanId: PARENT }]);
  expect(headers).toMatchObject({
    'x-b3-spanid': clients[0].spanId,
    traceparent: `00-${TRACE}-${clients[0].spanId}-01`,
  });
  expect(headers).not.toHaveProperty('b3');
});

test('no secret reaches a span, a metric or the log, and no attribute is long', async () => {
  const origin = await startOrigin();
  const daemon = await startTraced({}, { log: { access: true, level: 'debug' } });
  const headers = { authorization: 'Bearer hush', cookie: 'a=hush', 'user-agent': 'u'.repeat(9000) };
  const withUser = origin.url.replace('//', '//me:hush@');
  const urls = [`${origin.url}/?key=hush&hush`, `${withUser}/`, `${origin.url}/${'p'.repeat(9000)}?hush`];
  for (const url of urls) {
    await daemon.send(url, { headers });
    await daemon.send(`/${url}`, { headers });
    await daemon.fetch({ url }, headers);
  }
  const { all } = await daemon.finish();
  expect(all.filter(({ kind }) => kind === SERVER)).toHaveLength(9);
  expect(daemon.logs().filter(({ msg }) => msg === 'request')).toHaveLength(9);
  expect(daemon.collector.requests.map(({ body }) => body) + daemon.output.stdout).not.toContain('hush');
  const lengths = all.flatMap(({ attributes }) => Object.values(attributes).map((value) => String(value).length));
  expect(Math.max(...lengths)).toBeLessThan(2400);
});

test('two traceparent fields start a new trace, through each gateway', async () => {
  const origin = await startOrigin();
  const daemon = await startTraced();
  const [url, both] = [`${origin.url}/`, [TRACEPARENT, TRACEPARENT.replace(PARENT, '1'.repeat(16))]];
  const headers = { traceparent: both, tracestate: 'a=1' };
  await daemon.send(url, { headers });
  await daemon.send(`/${url}`, { headers });
  await daemon.fetch({ url }, headers);
  await daemon.fetch({ url, headers: both.map((value) => ({ name: 'traceparent', value })) });
  const { all } = await daemon.finish();
  const servers = all.filter(({ kind }) => kind === SERVER);
  expect(servers.map(({ parentSpanId }) => parentSpanId)).toEqual(Array(4).fill(undefined));
  expect(origin.requests.map(({ headers }) => [headers.traceparent.split('-')[1], headers.tracestate])).toEqual(
    servers.map(({ traceId }) => [traceId, undefined]),
  );
  expect(servers.map(({ traceId }) => traceId)).not.toContain(TRACE);
  expect(servers[2].attributes).toMatchObject({ 'rpc.status_code': 'OK', 'rpc.response.status_code': 'OK' });
});

test('a wait for the rate limit shows in the trace and the access log', async () => {
  const origin = await startOrigin();
  const daemon = await startTraced({}, { defaults: { rateLimit: { requests: 1, per: '1s' } }, log: { access: true } });
  await Promise.all([1, 2].map(() => daemon.send(`${origin.url}/`, traced)));
  const { waits } = await daemon.finish();
  const { rateLimitedMs } = daemon.logs().findLast(({ msg }) => msg === 'request');
  expect(rateLimitedMs).toBeGreaterThan(0);
  expect(waits.at(-1).attributes['warmline.rate_limit.wait']).toBeCloseTo(rateLimitedMs / 1000);
});
