import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo, Server } from 'node:net';
import { configFrom } from '../../config/load.js';
import { Daemon } from '../../daemon/daemon.js';
import { selfSignedCertificate } from './certificate.js';
import { distantRelay } from './distance.js';

const ROUND_TRIP_MS = 40;
const CALLS = 9;
const BAR_WIDTH = 40;

async function listening(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

/** One call on a connection of its own, as a short-lived program makes it. */
async function timeCall(url: string, ca: string): Promise<number> {
  const startedAt = performance.now();
  const request = (url.startsWith('https:') ? https : http).get(url, { agent: false, ca });
  const [response] = (await once(request, 'response')) as [http.IncomingMessage];
  await once(response.resume(), 'end');
  if (response.statusCode !== 200) throw new Error(`The demo's request got status ${response.statusCode}.`);
  return performance.now() - startedAt;
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;

async function compare(originUrl: string, gatewayUrl: string, ca: string): Promise<void> {
  const print = (line = ''): boolean => process.stdout.write(`${line}\n`);
  const ms = (value: number): string => `${value.toFixed(1).padStart(6)} ms`;
  print(`One-shot HTTPS calls to a local origin, ${ROUND_TRIP_MS} ms away by simulation.\n`);
  print('call      direct   through warmline');
  const cold: number[] = [];
  const warm: number[] = [];
  for (let call = 1; call <= CALLS; call++) {
    const direct = await timeCall(originUrl, ca);
    const pooled = await timeCall(`${gatewayUrl}/${originUrl}`, ca);
    print(
      `${String(call).padStart(4)}   ${ms(direct)}   ${ms(pooled)}${call === 1 ? '   (opens the connection)' : ''}`,
    );
    cold.push(direct);
    if (call > 1) warm.push(pooled);
  }
  const bar = (values: number[]): string =>
    `${ms(median(values))}  ${'█'.repeat(Math.round((BAR_WIDTH * median(values)) / median(cold)))}`;
  print(`\nMedians:\ncold, direct     ${bar(cold)}\nwarm, warmline   ${bar(warm)}`);
}

export async function demo(): Promise<number> {
  const pair = selfSignedCertificate(['127.0.0.1']);
  const origin = https.createServer(pair, (_request, response) => response.end('ok'));
  const relay = distantRelay(await listening(origin), ROUND_TRIP_MS);
  const originUrl = `https://127.0.0.1:${await listening(relay)}`;
  const config = configFrom({ listen: { http: '127.0.0.1:0', grpc: 'off', admin: 'off' }, log: { level: 'error' } });
  // The certificate is trusted from memory, so the demo needs no writable folder.
  const defaults = { ...config.defaults, tls: { ...config.defaults.tls, ca: pair.cert } };
  const daemon = await Daemon.start({ load: () => ({ ...config, defaults }) });
  try {
    const [gateway] = daemon.addresses.http;
    await compare(originUrl, `http://127.0.0.1:${gateway?.kind === 'tcp' ? gateway.port : ''}`, pair.cert);
    return 0;
  } finally {
    await daemon.stop({ immediately: true });
    relay.close();
    origin.close();
  }
}
