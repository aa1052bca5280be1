import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, isRoot, startServer } from '../../test/interop/support/server.mjs';

/** One process, so that its CPU time is all in one place. `http(port)` gives the rest of the http block. */
export async function startNginx(http, launcher = []) {
  const port = await freePort();
  const configuration = `
    daemon off; master_process off; ${isRoot ? 'user root;' : ''} pid nginx.pid; error_log stderr error;
    events { worker_connections 12000; }
    http {
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      access_log off; client_max_body_size 0; keepalive_requests 1000000000; tcp_nodelay on;
      ${http(port)}
    }`;
  const server = await startServer({
    prepare: (dir) => ({
      // Node lifts its own limit on open files, and children inherit it.
      command: [...launcher, 'nginx', '-p', dir, '-e', 'stderr', '-c', 'nginx.conf'],
      files: { 'nginx.conf': configuration },
    }),
    isReady: ({ dir }) => existsSync(join(dir, 'nginx.pid')),
  });
  return { ...server, port };
}
