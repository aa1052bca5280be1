import { once } from 'node:events';
import { fromBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import { credentials, loadPackageDefinition, makeClientConstructor, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { service as healthService } from 'grpc-health-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startDaemon, startDaemonFor } from '../support/daemon.js';
import { grpcClient, header, verdictOf } from '../support/grpc.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { until } from '../support/wait.js';

async function site(answer, { config, ...options } = {}) {
  const origin = await startOrigin(answer, options);
  const daemon = await startDaemon(config);
  return { ...origin, daemon, ...grpcClient(daemon.ports.grpc) };
}

const streamed = (url, length, headers) => ({ url, headers, body: { case: 'streamed', value: { length } } });

describe('Fetch', () => {
  test('encodes query, form and multipart, with names escaped', async () => {
    const { url, fetch, requests } = await site();
    const fields = [{ name: 'a &=', value: 'é+' }];
    await fetch({ url: `${url}/?x=%zz#part`, query: fields, body: { case: 'form', value: { fields } } });
    expect(requests[0]).toMatchObject({
      method: 'POST',
      url: '/?x=%zz&a%20%26%3D=%C3%A9%2B',
      body: 'a+%26%3D=%C3%A9%2B',
    });
    const parts = [
      { name: 'a"\r\nb', data: Buffer.from('1') },
      { name: 'f', filename: 'x".txt', contentType: 'text/x', data: Buffer.from('2') },
    ];
    await fetch({ url, body: { case: 'multipart', value: { parts } } });
    const form = await new Response(requests[1].body, {
      headers: { 'content-type': requests[1].headers['content-type'] },
    }).formData();
    expect([form.get('a"\r\nb'), form.get('f').name, await form.get('f').text()]).toEqual(['1', 'x".txt', '2']);
  });

  test('gives trailers, the redirects, raw values and the connection report', async () => {
    const { url, port, fetch } = await site((request, response) => {
      if (request.url === '/') return response.writeHead(302, { location: '/end' }).end();
      response.writeHead(500, 'Oops', { 'x-echo': request.headers['x-raw'] }).addTrailers({ sum: '1' });
      response.end();
    });
    const raw = { name: 'x-raw', content: { case: 'rawValue', value: Uint8Array.of(0xe5) } };
    const response = await fetch({ url, headers: [raw], options: { redirects: 1 } });
    expect(response).toMatchObject({
      status: 500,
      reason: 'Oops',
      redirects: [`${url}/end`],
      trailers: [header('sum', '1')],
    });
    expect([response.headers[0].content.case, ...response.headers[0].content.value]).toEqual(['rawValue', 0xe5]);
    expect(response.connection).toMatchObject({ protocol: 'HTTP/1.1', remoteAddress: `127.0.0.1:${port}` });
    expect(response.connection.firstByte.nanos).toBeGreaterThan(0);
  });

  test.each([
    { headers: [header('a', '1\r\nb: 2')] },
    { headers: [header('a b', '1')] },
    { method: 'GET / HTTP/1.1\r\n' },
    { method: 'CONNECT' },
    { path: '/a b' },
    { options: { readTimeout: { seconds: -1n } } },
    { body: { case: 'streamed', value: {} } },
    { body: { case: 'multipart', value: { parts: [{ name: 'a', contentType: 'a\r\nb: 1' }] } } },
  ])('refuses bad input %#', async ({ path = '', ...message }) => {
    const { url, fetch, sockets } = await site();
    const verdict = await fetch({ url: url + path, ...message }).catch(verdictOf);
    expect([verdict.code, verdict.delivery, sockets.length]).toEqual([status.INVALID_ARGUMENT, 'not-sent', 0]);
  });

  test('refuses bytes that are no message', async () => {
    const { client } = await site();
    const same = (bytes) => bytes;
    const error = await new Promise((resolve) =>
      client.makeUnaryRequest('/warmline.v1.GatewayService/Fetch', same, same, Buffer.of(0x0a, 0x7f), resolve),
    );
    expect(verdictOf(error)).toMatchObject({ code: status.INVALID_ARGUMENT, delivery: 'not-sent' });
  });

  test('says UNAVAILABLE only where nothing was sent', async () => {
    const { url, fetch } = await site(({ socket }) => socket.destroy());
    const codeFor = (to) => fetch({ url: to, method: 'POST' }).catch(({ code }) => code);
    expect([await codeFor(`http://127.0.0.1:${await closedPort()}`), await codeFor(url)]).toEqual([
      status.UNAVAILABLE,
      status.ABORTED,
    ]);
  });

  test("the call's deadline ends the request upstream", async () => {
    const { url, fetch, sockets } = await site(() => {});
    await expect(fetch({ url }, { deadline: Date.now() + 1000 })).rejects.toMatchObject({
      code: status.DEADLINE_EXCEEDED,
    });
    await until(() => sockets[0].destroyed);
  });

  test.each([{ maxMessageBytes: '64KiB' }, { bufferBudget: '64KiB', replayBytes: '1KiB' }])(
    'a response beyond %j is refused, and its buffer given back',
    async (limits) => {
      const { url, fetch } = await site(
        (request, response) => response.write(Buffer.alloc(Number(request.url.slice(1))), () => response.end()),
        { config: { limits } },
      );
      expect(await fetch({ url: `${url}/100000` }).catch(verdictOf)).toMatchObject({
        code: status.RESOURCE_EXHAUSTED,
        error: 'http_response_body_size',
      });
      for (let i = 0; i < 4; i++) expect((await fetch({ url: `${url}/30000` })).body).toHaveLength(30_000);
    },
  );
});

describe('Stream', () => {
  test('carries both bodies at once, with trailers', async () => {
    const { url, stream } = await site(
      (request, response) => request.on('end', () => response.addTrailers(request.trailers)).pipe(response),
      { streaming: true },
    );
    const call = stream(streamed(url));
    for (const piece of 'ab') {
      call.send('data', Buffer.from(piece));
      await until(() => call.text().endsWith(piece));
    }
    call.send('end', { trailers: [header('sum', '2')] });
    expect(await call.outcome).toEqual({ code: status.OK });
    expect(call.parts.map((part) => part.case)).toEqual(['start', 'data', 'data', 'end']);
    expect(call.parts[3].value.trailers).toMatchObject([header('sum', '2')]);
  });

  test.each([
    ['closes without end', 2n, (call) => call.end()],
    ['sends too much', 2n, (call) => call.send('data', Buffer.from('c'))],
    ['ends too soon', 3n, (call) => call.send('end', {})],
    ['starts again', undefined, (call) => call.send('start', {})],
  ])('an upload that %s is never whole at the origin', async (_, length, misbehave) => {
    const { url, stream, requests, sockets } = await site((request) => request.resume(), { streaming: true });
    const call = stream(streamed(url, length));
    call.send('data', Buffer.from('ab'));
    await until(() => requests.length);
    misbehave(call);
    expect(await call.outcome).toMatchObject({ code: status.INVALID_ARGUMENT, delivery: 'maybe-sent' });
    await until(() => sockets[0].destroyed);
    expect(requests[0].complete).toBe(false);
  });

  test('many tiny messages, and none at all, make whole bodies', async () => {
    const { url, stream, requests } = await site();
    for (const length of [20_000, 0]) {
      const call = stream(streamed(url, BigInt(length)));
      for (let i = 0; i < length; i++) call.send('data', Buffer.from('x'));
      call.send('end', {});
      expect([await call.outcome, requests.at(-1).body.length]).toEqual([{ code: status.OK }, length]);
    }
  });

  test('a call that sends no first message is ended', async () => {
    const { stream } = await site(undefined, { config: { limits: { headTimeout: '1s' } } });
    expect((await stream().outcome).detail).toContain('limits.headTimeout');
  });

  test('a cut response ends with a verdict, never with `end`', async () => {
    const { url, stream } = await site(({ socket }, response) => response.write('half', () => socket.end()));
    const call = stream({ url });
    expect(await call.outcome).toMatchObject({ code: status.ABORTED, delivery: 'response-started' });
    expect(call.parts.map((part) => part.case)).not.toContain('end');
  });
});

test('Warm opens connections up to the limit, and reports a failure', async () => {
  const origin = await startOrigin();
  const { warm, fetch } = grpcClient((await startDaemonFor(origin, { pool: { maxConnections: 3 } })).ports.grpc);
  expect((await warm({ origin: origin.url, connections: 9 })).openConnections).toBe(3);
  expect((await fetch({ url: origin.url })).connection.warm).toBe(true);
  await expect(warm({ origin: `http://127.0.0.1:${await closedPort()}` })).rejects.toMatchObject({
    code: status.UNAVAILABLE,
  });
  await expect(warm({ origin: `${origin.url}/path` })).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
});

test('health and reflection answer', async () => {
  const { ports } = await startDaemon();
  const clientOf = (Client) => {
    const client = new Client(`127.0.0.1:${ports.grpc}`, credentials.createInsecure());
    onTestFinished(() => client.close());
    return client;
  };
  const health = clientOf(makeClientConstructor(healthService, 'Health'));
  expect(await new Promise((resolve) => health.check({ service: '' }, (_, answer) => resolve(answer.status)))).toBe(
    'SERVING',
  );

  const proto = loadSync('node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto');
  const call = clientOf(loadPackageDefinition(proto).grpc.reflection.v1.ServerReflection).serverReflectionInfo();
  const ask = async (message) => (await once(call, 'data', call.write(message) && {}))[0];
  expect((await ask({ listServices: '*' })).listServicesResponse.service).toEqual([
    { name: 'warmline.v1.GatewayService' },
    { name: 'grpc.health.v1.Health' },
  ]);
  expect((await ask({ fileContainingSymbol: 'grpc.health.v1.Health' })).fileDescriptorResponse).toBeDefined();
  const files = (await ask({ fileContainingSymbol: 'warmline.v1.GatewayService' })).fileDescriptorResponse
    .fileDescriptorProto;
  expect(files.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes).name)).toEqual([
    'warmline/v1/gateway.proto',
    'google/protobuf/duration.proto',
  ]);
  await once(call.end(), 'status');
});
