import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { startDialler } from '../dial/dialling.js';
import { makeCertificate } from '../support/certificates.js';
import { startDaemonFor } from '../support/daemon.js';
import { serve, startOrigin } from '../support/origin.js';
import { startHttpProxy } from '../support/proxies.js';
import { until } from '../support/wait.js';

const ALERT = 21;
/** Up to TLS 1.2, a record's type can be read on the wire. */
const READABLE = { maxVersion: 'TLSv1.2' };

/** A relay to `port`. `lastRecord()` waits for the first connection's close, and gives the type of the client's last record. */
async function watch(port) {
  const chunks = [];
  const server = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {});
    near.on('data', (chunk) => chunks.push(chunk)).on('close', () => far.destroy());
    near.pipe(far).pipe(near);
  });
  const relay = await serve(server, 'https');
  const lastRecord = async () => {
    await until(() => relay.sockets[0].destroyed);
    const bytes = Buffer.concat(chunks);
    let type;
    for (let at = 0; at < bytes.length; at += 5 + bytes.readUInt16BE(at + 3)) type = bytes[at];
    return type;
  };
  return { ...relay, lastRecord };
}

async function setUp(answer, h2, settings = {}, pair = makeCertificate()) {
  const relay = await watch((await startOrigin(answer, { tls: { ...pair, ...READABLE }, h2 })).port);
  const pool = { idleTimeout: '50ms', keepWarmFor: 'off' };
  return { ...relay, daemon: await startDaemonFor(relay, { tls: { caFile: pair.certFile }, pool, ...settings }) };
}

describe.each([false, true])('with HTTP/2 %s', (h2) => {
  test('an idle connection ends with close_notify', async () => {
    const { url, daemon, lastRecord } = await setUp(undefined, h2);
    await daemon.send(url);
    expect(await lastRecord()).toBe(ALERT);
  });

  test('so does one through a TLS proxy', async () => {
    const pair = makeCertificate();
    const proxy = await startHttpProxy({ tls: pair });
    const { url, daemon, lastRecord } = await setUp(undefined, h2, { proxy: proxy.url }, pair);
    await daemon.send(url);
    expect(await lastRecord()).toBe(ALERT);
    await until(() => proxy.open() === 0);
  });

  test('closeWithReset sends none', async () => {
    const { url, daemon, lastRecord } = await setUp(undefined, h2, { socket: { closeWithReset: true } });
    await daemon.send(url);
    expect(await lastRecord()).not.toBe(ALERT);
  });
});

test('a connection that ends at a TLS proxy ends with close_notify', async () => {
  const pair = makeCertificate();
  const proxy = await watch((await startHttpProxy({ tls: { ...pair, ...READABLE } })).port);
  const origin = await startOrigin();
  const pool = { idleTimeout: '50ms', keepWarmFor: 'off' };
  const daemon = await startDaemonFor(origin, { proxy: proxy.url, tls: { caFile: pair.certFile }, pool });
  await daemon.send(origin.url);
  expect(await proxy.lastRecord()).toBe(ALERT);
});

test('an HTTP/1.1 exchange that is cut sends none', async () => {
  const { url, daemon, lastRecord } = await setUp(() => {}, false);
  await daemon.send(url, { headers: { 'warmline-response-timeout': '30ms' } });
  expect(await lastRecord()).not.toBe(ALERT);
});

test('a peer that has stopped reading cannot hold the close up', async () => {
  const pair = makeCertificate();
  const relay = await watch((await startOrigin(undefined, { tls: pair })).port);
  const dialled = await startDialler({ defaults: { tls: { caFile: pair.certFile } } }).dial(relay.url);
  relay.sockets[0].unpipe().pause();
  dialled.socket.write(Buffer.alloc(16 << 20));
  dialled.close();
  expect(dialled.socket.destroyed).toBe(false);
  await until(() => dialled.socket.destroyed);
});
