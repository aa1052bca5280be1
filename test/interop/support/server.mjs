// Plain JavaScript without vitest, like nginx.mjs, so that a benchmark can import it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const START_TIMEOUT_MS = 30_000;

export const isRoot = process.getuid() === 0;

export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** The finished lines of a file that may not exist yet. */
export const linesOf = (file) => (existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : []);

/**
 * Runs a server in a temporary folder of its own. `prepare(dir)` returns its `command` and the `files` to write first.
 * `isReady({ dir, output })` must not connect to it: the tests count connections.
 */
export async function startServer({ prepare, isReady, stopSignal = 'SIGTERM' }) {
  const dir = mkdtempSync(join(tmpdir(), 'warmline-server-'));
  const { command, files = {} } = prepare(dir);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);

  // Debian keeps servers in /usr/sbin, which only root has on its path.
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn(command[0], command.slice(1), { cwd: dir, env, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  const record = (text) => {
    output = `${output}${text}`.slice(-65_536);
  };
  child.stdout.on('data', record);
  child.stderr.on('data', record);
  child.on('error', record);
  const closed = new Promise((resolve) => child.on('close', resolve));
  const stop = async () => {
    child.kill(stopSignal);
    await closed;
    rmSync(dir, { recursive: true, force: true });
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!isReady({ dir, output })) {
    if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error(`${command[0]} did not start (.ci/install-tools installs it):\n${output}`);
    }
    await sleep(20);
  }
  return { dir, pid: child.pid, stop, output: () => output };
}
