import net from 'node:net';
import tls from 'node:tls';
import { run } from '../interop/support/clients.js';
import { GATEWAYS } from '../support/gateways.js';
import { serve } from '../support/origin.js';

const [[, overProxy], [, overGrpc]] = GATEWAYS;

/** For `describe.each`: every way in which a request can reach the daemon, each giving its answer in one shape. */
export const EVERY_GATEWAY = [
  ['proxy form', overProxy],
  ['prefix form', (daemon, url, request) => overProxy({ send: daemon.sendPrefixed }, url, request)],
  ['gRPC', overGrpc],
];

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
