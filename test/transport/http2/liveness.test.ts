import net from 'node:net';
import { expect, test } from 'vitest';
import { serve } from '../../support/origin.js';
import { sleep, until } from '../../support/wait.js';
import { forgetfulNat, ok, post, site } from './site.js';

test.each(['GET', 'POST'])('a silently dead connection costs no %s', async (method) => {
  const pool = { validateAfterInactivity: '20ms', keepWarmFor: 'off' };
  const { url, daemon, forget, streams } = await site((stream) => ok(stream), { pool, relay: forgetfulNat });
  await daemon.send(url);
  forget();
  await sleep(30);
  expect([(await daemon.send(url, { method })).status, streams.length]).toEqual([200, 2]);
  expect((await daemon.pool(url)).closed).toEqual({ validation_failed: 1 });
});

test('no more than two PINGs go out between responses', async () => {
  const { url, daemon, server, streams } = await site(() => {}, { pool: { validateAfterInactivity: '1ms' } });
  const pings = [];
  server.on('session', (session) => session.on('ping', () => pings.push(session)));
  for (let i = 0; i < 5; i++) await daemon.send(url, { ...post, headers: { 'warmline-response-timeout': '30ms' } });
  expect(streams).toHaveLength(5);
  expect(pings.length).toBeGreaterThan(1);
  for (const session of pings) expect(pings.filter((other) => other === session).length).toBeLessThanOrEqual(2);
});

test.each(['PUT', 'DELETE', 'POST'])('a late PING neither repeats a %s nor retires the connection', async (method) => {
  let toOrigin;
  const relay = async (port) => {
    const server = net.createServer((near) => {
      toOrigin = net.connect(port, '127.0.0.1').on('error', () => {});
      near.pipe(toOrigin).pipe(near.on('close', () => toOrigin.destroy()));
    });
    return serve(server);
  };
  const pool = { validateAfterInactivity: '20ms', keepWarmFor: 'off' };
  const { url, daemon, sockets, streams } = await site((stream) => ok(stream), { pool, relay });
  await daemon.send(url);
  await sleep(30);
  toOrigin.pause();
  const answer = daemon.send(url, { method });
  await sleep(800);
  toOrigin.resume();
  expect([(await answer).status, streams.length, sockets.length]).toEqual([200, 2, 1]);
  expect((await daemon.pool(url)).closed).toEqual({});
});

test('a connection that may not be pinged again stays in use', async () => {
  const pool = { validateAfterInactivity: '1ms', keepWarmFor: 'off' };
  const { url, daemon, sockets, streams } = await site(() => {}, { pool });
  const answers = [];
  for (let i = 1; i <= 6; i++) {
    answers.push(daemon.send(url, { method: 'PUT' }));
    await until(() => streams.length === i);
    await sleep(5);
  }
  for (const stream of streams) ok(stream);
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual(Array(6).fill(200));
  expect([streams.length, sockets.length]).toEqual([6, 1]);
});

test('a connection that dies after its last PING is still found out', async () => {
  const pool = { validateAfterInactivity: '1ms', keepWarmFor: 'off' };
  const answer = (stream, headers) => headers[':path'] === '/' && ok(stream);
  const { url, daemon, forget, sockets } = await site(answer, { pool, relay: forgetfulNat });
  const hang = () => daemon.send(`${url}/hang`, { ...post, headers: { 'warmline-response-timeout': '30ms' } });
  for (let i = 0; i < 4; i++) await hang();
  expect(sockets).toHaveLength(1);
  forget();
  await hang();
  expect([(await daemon.send(url, post)).status, sockets.length]).toEqual([200, 2]);
});
