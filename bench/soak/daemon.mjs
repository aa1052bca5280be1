import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathTo } from '../measure.mjs';

const LISTEN = { http: '127.0.0.1:0', grpc: '127.0.0.1:0', admin: '127.0.0.1:0', terminate: '127.0.0.1:0' };

/** Whether `check` comes to hold within 15 s. */
export async function eventually(check) {
  for (let waitedMs = 0; waitedMs < 15_000; waitedMs += 100) {
    if (await check()) return true;
    await sleep(100);
  }
  return false;
}

export async function startDaemon(dir, config, { openFiles } = {}) {
  const file = join(dir, 'warmline.json');
  const configure = (settings) => writeFileSync(file, JSON.stringify({ listen: LISTEN, ...settings }));
  configure(config);
  const node = [
    process.execPath,
    '--expose-gc',
    '--import',
    pathTo('soak/heap-probe.mjs'),
    pathTo('../dist/cli/main.js'),
    'serve',
    '--config',
    file,
  ];
  const [command, ...args] = openFiles ? ['prlimit', `--nofile=${openFiles}`, ...node] : node;
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'inherit', 'ipc'] });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  child.on('exit', () => process.off('exit', kill));
  const died = (code, signal) => {
    throw new Error(`the daemon died: ${signal ?? code}`);
  };
  child.on('exit', died);
  const errors = [];
  const ready = await new Promise((resolve) =>
    createInterface(child.stdout).on('line', (line) => {
      const entry = JSON.parse(line);
      if (entry.msg === 'warmline is ready') resolve(entry);
      if (entry.level === 'error' && !entry.mistakes) errors.push(line);
    }),
  );
  const ports = Object.fromEntries(Object.keys(LISTEN).map((name) => [name, Number(ready[name].split(':')[1])]));
  return {
    ports,
    errors,
    reload(settings) {
      configure(settings);
      child.kill('SIGHUP');
    },
    /** On a new connection, as a kubelet asks. */
    async admin(path) {
      const [response] = await once(
        get(`http://127.0.0.1:${ports.admin}${path}`, { agent: false, signal: AbortSignal.timeout(5000) }),
        'response',
      );
      return { status: response.statusCode, text: Buffer.concat(await response.toArray()).toString() };
    },
    descriptors: () => readdirSync(`/proc/${child.pid}/fd`).length,
    liveBytes: async () => (await once(child, 'message', child.send('measure') && {}))[0],
    async stop() {
      child.off('exit', died).kill('SIGTERM');
      return (await once(child, 'exit'))[0];
    },
  };
}
