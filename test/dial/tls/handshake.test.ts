import { constants } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import { configFrom } from '../../../src/config/load.js';
import { socketFailure } from '../../../src/dial/socket/socket-failure.js';
import { SecureContexts } from '../../../src/dial/tls/secure-contexts.js';
import { Tickets } from '../../../src/dial/tls/tickets.js';
import { makeCertificate } from '../../support/certificates.js';
import { startDaemonFor } from '../../support/daemon.js';
import { serve, startOrigin } from '../../support/origin.js';
import { until } from '../../support/wait.js';
import { get, kindsOf, network, startDialler } from '../dialling.js';

const sayName = (request, response) => response.end(String(request.socket.servername));
const OLD = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' };

/** An origin with a certificate for `names`, at a.test, 192.0.2.1 and 2001:db8::1. */
async function setUp({ names = ['a.test'], server = {}, client = {}, settings = {} } = {}) {
  const pair = makeCertificate(names);
  const origin = await startOrigin(sayName, { tls: pair, ...server });
  const places = { '192.0.2.1': origin.port, '2001:db8::1': origin.port };
  const written = (more = {}) => ({
    dns: { hosts: { 'a.test': ['192.0.2.1'] } },
    origins: [{ match: '*', tls: { caFile: pair.certFile, ...client, ...more }, ...settings }],
  });
  return { ...startDialler(written(), { connect: network(places) }), origin, places, written };
}

describe('identity', () => {
  test.each([
    ['https://a.test', ['a.test'], {}, 'a.test'],
    ['https://a.test.', ['a.test'], {}, 'a.test'],
    ['https://192.0.2.1', ['192.0.2.1'], {}, 'false'],
    ['https://[2001:db8::1]', ['2001:db8::1'], {}, 'false'],
    ['https://192.0.2.1', ['b.test'], { serverName: 'b.test' }, 'b.test'],
    ['https://a.test', ['a.test'], { serverName: 'off' }, 'false'],
    ['https://a.test', ['c.test'], { serverName: 'b.test', verifyName: 'c.test' }, 'b.test'],
    ['https://a.test', ['c.test'], { verify: false, caFile: undefined }, 'a.test'],
  ])('%s accepts a certificate for %j with %j, and sends SNI %s', async (url, names, client, sni) => {
    const dialled = await (await setUp({ names, client })).dial(url);
    expect(dialled.report.tls).toEqual({ version: 'TLSv1.3', resumed: false });
    expect(await get(dialled)).toBe(sni);
  });

  test.each([
    ['https://a.test', ['a.test'], { caFile: undefined }, 'tls.caFile'],
    ['https://a.test', ['b.test', '192.0.2.1'], {}, 'not valid for a.test'],
    ['https://192.0.2.1', ['a.test', '192.0.2.2'], {}, 'not valid for 192.0.2.1'],
    ['https://a.test', ['a.test'], { verifyName: 'b.test' }, 'tls.verifyName'],
    ['https://a.test', ['b.test'], { serverName: 'off' }, 'not valid for a.test'],
  ])('%s refuses a certificate for %j with %j, every time', async (url, names, client, words) => {
    const { failure, origin } = await setUp({ names, client, server: { maxVersion: 'TLSv1.2' } });
    for (const _ of [1, 2]) {
      expect(await failure(url)).toMatchObject({
        type: 'tls_certificate_error',
        detail: expect.stringContaining(words),
      });
    }
    await until(() => origin.open() === 0);
  });

  test('a client certificate is presented, and its lack shows as an alert', async () => {
    const { cert, certFile, keyFile } = makeCertificate(['client']);
    const { dial, reload, written } = await setUp({ server: { requestCert: true, ca: cert } });
    const { socket, report } = await dial('https://a.test');
    const [error] = await once(socket.resume(), 'error');
    const { type, detail } = socketFailure(error, report.origin);
    expect([type, detail]).toEqual(['tls_alert_received', expect.stringContaining('tls.certFile')]);
    reload(written({ certFile, keyFile }));
    expect(await get(await dial('https://a.test'))).toBe('a.test');
  });
});

describe('negotiation', () => {
  test('TLS 1.0 works only when minVersion asks for it', async () => {
    const { dial, failure, reload, written } = await setUp({ server: OLD });
    expect(await failure('https://a.test')).toMatchObject({ detail: expect.stringContaining('tls.minVersion') });
    reload(written({ minVersion: 'TLSv1' }));
    expect((await dial('https://a.test')).report.tls.version).toBe('TLSv1');
  });

  test('minVersion and ciphers restrict the handshake', async () => {
    const ciphers = 'ECDHE-ECDSA-CHACHA20-POLY1305';
    const { dial, failure, reload, written } = await setUp({ server: { maxVersion: 'TLSv1.2' }, client: { ciphers } });
    expect((await dial('https://a.test')).socket.getCipher().name).toBe(ciphers);
    reload(written({ minVersion: 'TLSv1.3' }));
    expect((await failure('https://a.test')).type).toBe('tls_alert_received');
  });

  test.each([
    ['auto', 'http', true],
    ['auto', 'http1', false],
    ['http1', 'http', false],
    ['http2', 'http', true],
  ])('protocol %s for purpose %s speaks HTTP/2: %s', async (protocol, purpose, expected) => {
    const { dial } = await setUp({ server: { h2: true, allowHTTP1: true }, settings: { protocol } });
    expect((await dial('https://a.test', purpose)).speaksHttp2).toBe(expected);
  });

  test('protocol http2 needs ALPN over TLS and nothing in clear text; a tunnel has no TLS', async () => {
    const pair = makeCertificate();
    const { url } = await serve(tls.createServer(pair), 'https');
    const { dial, failure } = startDialler({ defaults: { protocol: 'http2', tls: { caFile: pair.certFile } } });
    expect((await failure(url)).type).toBe('http_protocol_error');
    expect((await dial(url.replace('https', 'http'))).speaksHttp2).toBe(true);
    const tunnel = await dial(url, 'tunnel');
    expect([tunnel.speaksHttp2, kindsOf(tunnel.report)]).toEqual([false, ['tcp']]);
  });

  test.each([
    ['tls_protocol_error', (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['connection_terminated', (socket) => socket.end()],
    ['connection_terminated', (socket) => socket.resetAndDestroy()],
  ])('a broken handshake is %s', async (type, misbehave) => {
    const { url } = await serve(
      net.createServer((socket) => socket.once('data', () => misbehave(socket))),
      'https',
    );
    const { failure, dials } = startDialler();
    expect((await failure(url)).type).toBe(type);
    expect(kindsOf(dials[0].report)).toEqual(['tcp', 'tls']);
  });

  test('equal settings share one context', () => {
    const contexts = new SecureContexts();
    const contextFor = (settings) => contexts.get(configFrom({ defaults: { tls: settings } }).defaults.tls, false);
    expect(contextFor({ serverName: 'a.test' })).toBe(contextFor({}));
    expect(contextFor({ minVersion: 'TLSv1.3' })).not.toBe(contextFor({}));
  });
});

describe.each(['TLSv1.2', 'TLSv1.3'])('resumption in %s', (maxVersion) => {
  async function resumed({ dial }, url = 'https://a.test', purpose = 'http') {
    const dialled = await dial(url, purpose);
    await get(dialled);
    return dialled.report.tls.resumed;
  }

  test('holds within one route and purpose, for an hour', async () => {
    const dialling = await setUp({ server: { maxVersion } });
    expect([await resumed(dialling), await resumed(dialling), await resumed(dialling)]).toEqual([false, true, true]);
    expect(await resumed(dialling, 'https://a.test:8443')).toBe(false);
    expect(await resumed(dialling, 'https://a.test', 'http1')).toBe(false);
    dialling.skip(3_000_000);
    expect(await resumed(dialling)).toBe(true);
    dialling.skip(601_000);
    expect(await resumed(dialling)).toBe(false);
  });

  test('a ticket from an unverified route does not get past verification', async () => {
    const dialling = await setUp({ names: ['b.test'], server: { maxVersion }, client: { verify: false } });
    await resumed(dialling);
    dialling.reload(dialling.written({ verify: true }));
    expect((await dialling.failure('https://a.test')).type).toBe('tls_certificate_error');
  });

  test('a handshake that fails with a ticket is done again in full, in the same dial', async () => {
    const dialling = await setUp({ server: { maxVersion } });
    await resumed(dialling);
    const breaker = await serve(net.createServer((socket) => socket.once('data', () => socket.destroy())));
    const ports = [breaker.port, dialling.origin.port];
    dialling.places['192.0.2.1'] = () => net.connect(ports.shift(), '127.0.0.1');
    expect(await resumed(dialling)).toBe(false);
    expect(dialling.dials.map(({ failure }) => failure)).toEqual([undefined, undefined]);
  });

  test('a ticket on which the server hangs is not offered again', async () => {
    const dialling = await setUp({ server: { maxVersion } });
    await resumed(dialling);
    const silent = await serve(net.createServer((socket) => socket.resume()));
    dialling.places['192.0.2.1'] = silent.port;
    const dial = dialling.start('https://a.test', expect.unreachable);
    await until(() => silent.sockets[0]?.bytesRead);
    dial.abort();
    dialling.places['192.0.2.1'] = dialling.origin.port;
    expect(await resumed(dialling)).toBe(false);
  });
});

describe('tls.maxVersion', () => {
  test('caps the version, and a change of it is a new route with a context of its own', async () => {
    const { dial, reload, written } = await setUp({ client: { maxVersion: 'TLSv1.2' } });
    expect((await dial('https://a.test')).report.tls.version).toBe('TLSv1.2');
    reload(written({ maxVersion: 'off' }));
    expect((await dial('https://a.test')).report.tls).toEqual({ version: 'TLSv1.3', resumed: false });
  });

  test('is named where the origin needs more', async () => {
    const { failure } = await setUp({ server: { minVersion: 'TLSv1.3' }, client: { maxVersion: 'TLSv1.2' } });
    expect((await failure('https://a.test')).detail).toContain('tls.maxVersion');
  });

  test('lets an origin ask for the client certificate after the handshake', async () => {
    const [pair, { certFile, keyFile }] = [makeCertificate(), makeCertificate(['client.test'])];
    const askLate = async ({ socket }, response) => {
      socket.renegotiate({ requestCert: true, rejectUnauthorized: false }, () => {});
      response.end(await until(() => socket.getPeerCertificate().subjectaltname));
    };
    const secureOptions = constants.SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION;
    const origin = await startOrigin(askLate, { tls: pair, secureOptions });
    const daemon = await startDaemonFor(origin, {
      tls: { caFile: pair.certFile, certFile, keyFile, maxVersion: 'TLSv1.2' },
    });
    expect((await daemon.send(origin.url)).body).toBe('DNS:client.test');
  });
});

test('neither a kept ticket nor an open socket holds on to a slab of pooled buffers', async () => {
  const tickets = new Tickets({ now: () => 0 });
  const socket = new EventEmitter();
  tickets.collect('route', socket, undefined, false);
  socket.emit('session', Buffer.from('pooled'));
  expect(tickets.get('route').session.buffer.byteLength).toBe(6);
  const dialled = await (await setUp()).dial('https://a.test');
  expect(dialled.socket._tlsOptions.ALPNProtocols.buffer.byteLength).toBe(12);
});
