import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import { run } from '../interop/support/clients.js';
import { makeAuthority, makeCertificate } from '../support/certificates.js';
import { httpRequest } from '../support/client.js';
import { startDaemon } from '../support/daemon.js';
import { GATEWAYS } from '../support/gateways.js';
import { serve } from '../support/origin.js';
import { connectThrough, http2Request } from '../support/tunnels.js';

const [[, overProxy], [, overGrpc]] = GATEWAYS;

async function tunnelTo(daemon, { host }, protocol) {
  const transport = await connectThrough(daemon.ports.terminate, host);
  const socket = tls.connect({ socket: transport, host: '127.0.0.1', ca: daemon.ca.cert, ALPNProtocols: [protocol] });
  await once(socket, 'secureConnect');
  return socket.on('error', () => {});
}

async function inHttp1Tunnel(daemon, url, { headers, ...request }) {
  const socket = await tunnelTo(daemon, url, 'http/1.1');
  const options = {
    ...request,
    headers: { host: url.host, ...headers },
    agent: undefined,
    createConnection: () => socket,
  };
  return httpRequest(0, url.pathname, options);
}

async function inHttp2Tunnel(daemon, url, request) {
  const socket = await tunnelTo(daemon, url, 'h2');
  const session = http2.connect(url.origin, { createConnection: () => socket }).on('error', () => {});
  const answer = await http2Request(session, url.pathname, request);
  session.destroy();
  const headers = answer.headers ?? {};
  return { ...answer, headers, rawHeaders: Object.entries(headers).flat(2) };
}

const terminated = (send) => (daemon, url, request) =>
  overProxy({ send: (to, options) => send(daemon, new URL(to), options) }, url, request);

/** For `describe.each`: every way in which a request can reach the daemon, each giving its answer in one shape. */
export const EVERY_GATEWAY = [
  ['proxy form', overProxy],
  ['prefix form', (daemon, url, request) => overProxy({ send: daemon.sendPrefixed }, url, request)],
  ['gRPC', overGrpc],
  ['a terminated tunnel', terminated(inHttp1Tunnel)],
  ['a terminated HTTP/2 tunnel', terminated(inHttp2Tunnel)],
];

/** The TLS origin that `start(pair)` makes, and a daemon with every gateway that gives it `settings`. */
export async function startBoth(start, settings = {}) {
  const [pair, ca] = [makeCertificate(), makeAuthority()];
  const origin = await start(pair);
  const daemon = await startDaemon({
    listen: { terminate: '127.0.0.1:0' },
    ca: { certFile: ca.certFile, keyFile: ca.keyFile },
    origins: [{ match: origin.url, ...settings, tls: { caFile: pair.certFile, ...settings.tls } }],
  });
  return { origin, daemon: Object.assign(daemon, { ca }) };
}

/** An origin that hands each request's head to `answer(socket, target)`, and writes nothing of its own. */
export function startByteOrigin(answer, pair) {
  const onConnection = (socket) =>
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        const target = /^[A-Z]+ (\S+) HTTP\/1\.1\r\n/.exec(bytes.toString('latin1'))?.[1];
        if (target) answer(socket, target);
      });
  return pair ? serve(tls.createServer(pair, onConnection), 'https') : serve(net.createServer(onConnection));
}

/** What curl reads, or undefined where it fails. */
export async function readByCurl(...args) {
  const { code, stdout } = await run(['curl', '--disable', '--silent', '--max-time', '10', ...args]);
  return code === 0 ? stdout : undefined;
}

/** How often each kind of repair was counted. */
export async function repairCounts(daemon) {
  const { body } = await daemon.admin('/metrics');
  const lines = body.matchAll(/^warmline_responses_repaired_total\{.*warmline_repair="(\w+)".*\} (\d+)$/gm);
  return Object.fromEntries(Array.from(lines, ([, repair, count]) => [repair, Number(count)]));
}
