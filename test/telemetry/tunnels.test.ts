import { once } from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { closedPort, startOrigin } from '../support/origin.js';
import { startBuiltDaemon } from './support/built-daemon.js';
import { startCollector } from './support/collector.js';
import { PARENT, TRACE, TRACEPARENT } from './support/observed.js';

const [SERVER, CLIENT] = [2, 3];
const SIGNED = 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;traceparent, Signature=0';

async function tunnel(proxyPort, authority) {
  const socket = net.connect(proxyPort, '127.0.0.1');
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n\r\n`);
  await once(socket, 'data');
  return socket;
}

/** Each sends one GET on an open TLS socket, and resolves at the response's end. */
const SEND_OVER = {
  async 'http/1.1'(socket, url, headers) {
    const [response] = await once(https.get(url, { headers, createConnection: () => socket }), 'response');
    await once(response.resume(), 'end');
  },
  async h2(socket, url, headers) {
    const { origin, pathname, search } = new URL(url);
    const session = http2.connect(origin, { createConnection: () => socket });
    await once(session.request({ ':path': pathname + search, ...headers }).resume(), 'end');
    session.destroy();
  },
};

test.each([
  ['http/1.1', '1.1'],
  ['h2', '2'],
])(
  'requests over %s in a terminated tunnel are described as HTTPS, and keep their signatures',
  async (alpn, version) => {
    const pair = makeCertificate();
    const [collector, origin, port] = [
      await startCollector(),
      await startOrigin(undefined, { tls: pair }),
      await closedPort(),
    ];
    const daemon = await startBuiltDaemon(collector.env, {
      listen: { terminate: `127.0.0.1:${port}` },
      defaults: { tls: { caFile: pair.certFile } },
      log: { access: true },
    });
    const ca = (await daemon.admin('/v1/ca.pem')).body;
    const host = `127.0.0.1:${origin.port}`;
    for (const headers of [{}, { authorization: SIGNED }]) {
      const socket = tls.connect({ socket: await tunnel(port, host), host: '127.0.0.1', ca, ALPNProtocols: [alpn] });
      await once(socket, 'secureConnect');
      await SEND_OVER[alpn](socket, `https://${host}/a/b?key=hush`, { traceparent: TRACEPARENT, ...headers });
      socket.destroy();
    }
    const metrics = (await daemon.admin('/metrics')).body;
    await daemon.stop();

    const ofKind = (wanted) => collector.spans().filter(({ kind }) => kind === wanted);
    const url = `https://${host}/a/b?key=REDACTED`;
    const attributes = {
      'url.scheme': 'https',
      'url.path': '/a/b',
      'url.query': 'key=REDACTED',
      'server.address': '127.0.0.1',
      'server.port': origin.port,
      'network.protocol.version': version,
      'client.address': '127.0.0.1',
    };
    expect(ofKind(SERVER)).toMatchObject(Array(2).fill({ name: 'GET', parentSpanId: PARENT, attributes }));
    expect(ofKind(CLIENT)).toMatchObject(
      Array(2).fill({ attributes: { 'url.full': url, 'network.protocol.version': '1.1' } }),
    );
    const sent = origin.requests.map(({ headers }) => headers.traceparent);
    expect(sent).toEqual([`00-${TRACE}-${ofKind(CLIENT)[0].spanId}-01`, TRACEPARENT]);
    const logged = daemon.logs().filter(({ msg }) => msg === 'request');
    expect(logged).toMatchObject(Array(2).fill({ url, tunnel: 'terminated', httpVersion: version, status: 200 }));
    expect(metrics).toContain(
      `url_scheme="https",network_protocol_version="${version}",http_response_status_code="200"} 2`,
    );
    expect(metrics).toContain('warmline_tunnels_served_total{warmline_tunnel_mode="terminated"} 2');
    expect(metrics).toContain('warmline_caller_handshakes_total{warmline_handshake_result="completed"} 2');
    expect(metrics).toMatch(/^warmline_ca_expiration_timestamp_seconds \d+/m);
  },
);
