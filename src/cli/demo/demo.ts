import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo, Server, Socket } from 'node:net';
import tls from 'node:tls';
import { configFrom } from '../../config/load.js';
import { Daemon } from '../../daemon/daemon.js';
import { issueCa, issueLeaf } from '../../gateway/terminate/ca/certificates.js';
import { DAY_MS, validFor } from '../../gateway/terminate/ca/validity.js';
import { distantRelay } from './distance.js';

const HOST = '127.0.0.1';
const ROUND_TRIP_MS = 40;
const CALLS = 9;
const BAR_WIDTH = 40;

async function listening(server: Server): Promise<number> {
  await once(server.listen(0, HOST), 'listening');
  return (server.address() as AddressInfo).port;
}

async function tunnel(proxyPort: number, port: number): Promise<Socket> {
  const request = http.request({
    host: HOST,
    port: proxyPort,
    method: 'CONNECT',
    path: `${HOST}:${port}`,
    agent: false,
  });
  const [{ statusCode }, socket] = (await once(request.end(), 'connect')) as [http.IncomingMessage, Socket];
  if (statusCode !== 200) throw new Error(`The demo's CONNECT got status ${statusCode}.`);
  return socket.setNoDelay();
}

/** One call on a connection of its own, as a short-lived program makes it, with or without `HTTPS_PROXY`. */
async function timeCall(port: number, ca: string, proxyPort?: number): Promise<number> {
  const startedAt = performance.now();
  const socket = proxyPort === undefined ? undefined : await tunnel(proxyPort, port);
  const createConnection = (): Socket => tls.connect({ host: HOST, port, socket, ca }).setNoDelay();
  const request = https.get({ host: HOST, port, createConnection });
  const [response] = (await once(request, 'response')) as [http.IncomingMessage];
  await once(response.resume(), 'end');
  if (response.statusCode !== 200) throw new Error(`The demo's request got status ${response.statusCode}.`);
  return performance.now() - startedAt;
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;

async function compare(port: number, proxyPort: number, ca: string): Promise<void> {
  const print = (line = ''): boolean => process.stdout.write(`${line}\n`);
  const ms = (value: number): string => `${value.toFixed(1).padStart(6)} ms`;
  print(`One-shot HTTPS calls to a local origin, ${ROUND_TRIP_MS} ms away by simulation.`);
  print('Both columns call the same URL. The second has warmline as its HTTPS_PROXY, and trusts its CA.\n');
  print('call      direct   through warmline');
  const cold: number[] = [];
  const warm: number[] = [];
  for (let call = 1; call <= CALLS; call++) {
    const direct = await timeCall(port, ca);
    const pooled = await timeCall(port, ca, proxyPort);
    print(
      `${String(call).padStart(4)}   ${ms(direct)}   ${ms(pooled)}${call === 1 ? '   (opens the connection)' : ''}`,
    );
    cold.push(direct);
    if (call > 1) warm.push(pooled);
  }
  const bar = (values: number[]): string =>
    `${ms(median(values))}  ${'█'.repeat(Math.round((BAR_WIDTH * median(values)) / median(cold)))}`;
  print(`\nMedians:\ncold, direct     ${bar(cold)}\nwarm, warmline   ${bar(warm)}`);
  print('\nFor a program of your own, run "npm start", and then in another terminal:');
  print('  npx warmline run -- python3 my_script.py');
}

export async function demo(): Promise<number> {
  const [pair, ca] = await Promise.all([issueLeaf([HOST], validFor(DAY_MS)), issueCa(validFor(DAY_MS))]);
  const origin = https.createServer(pair, (_request, response) => response.end('ok'));
  const relay = distantRelay(await listening(origin), ROUND_TRIP_MS);
  const port = await listening(relay);
  const listen = { terminate: `${HOST}:0`, http: 'off', grpc: 'off', admin: 'off' };
  const config = configFrom({ listen, log: { level: 'error' } });
  // The certificates are held in memory, so the demo needs no writable folder.
  const defaults = { ...config.defaults, tls: { ...config.defaults.tls, ca: pair.cert } };
  const daemon = await Daemon.start({ load: () => ({ ...config, defaults, ca }) });
  try {
    const [proxy] = daemon.addresses.terminate;
    if (proxy?.kind !== 'tcp') throw new Error("The demo's daemon has no listener.");
    await compare(port, proxy.port, pair.cert + ca.cert);
    return 0;
  } finally {
    await daemon.stop({ immediately: true });
    relay.close();
    origin.close();
  }
}
