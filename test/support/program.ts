import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { httpRequest } from './client.js';
import { tempFile } from './files.js';
import { until } from './wait.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Starts the built command. `child.out` and `child.err` collect its output, and `child.exited` gives its code. */
export function launch(args, { env, prefix = [] } = {}) {
  const [command, ...rest] = [...prefix, process.execPath, MAIN, ...args];
  const child = Object.assign(spawn(command, rest, { env: { PATH: process.env.PATH, ...env } }), { out: '', err: '' });
  child.stdout.on('data', (chunk) => {
    child.out += chunk;
  });
  child.stderr.on('data', (chunk) => {
    child.err += chunk;
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return Object.assign(child, { exited: once(child, 'close').then(([code]) => code) });
}

export async function runCommand(args, { input, ...options } = {}) {
  const child = launch(args, options);
  child.stdin.on('error', () => {}).end(input);
  return { code: await child.exited, out: child.out, err: child.err };
}

/** The built daemon as a process of its own, once it is ready. */
export async function spawnDaemon(config = {}, options = {}) {
  const listen = { http: '127.0.0.1:0', grpc: '127.0.0.1:0', admin: '127.0.0.1:0' };
  const file = tempFile(JSON.stringify({ listen, ...config }), 'warmline.yaml');
  const child = launch(['serve', '--config', file], options);
  const ready = JSON.parse(
    await until(() => child.out.split('\n').find((line) => line.includes('warmline is ready')), 20_000),
  );
  const ports = Object.fromEntries(Object.keys(listen).map((name) => [name, Number(ready[name].split(':').at(-1))]));
  return { child, file, listen, ports, send: (url, request) => httpRequest(ports.http, url, request) };
}
