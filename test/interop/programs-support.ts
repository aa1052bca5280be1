import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { startDaemon } from '../support/daemon.js';
import { tempDir } from '../support/files.js';
import { startOrigin } from '../support/origin.js';
import { outputOf } from './support/clients.js';

export const HOST = 'api.site.test';
export const SITE = `https://${HOST}`;
export const NODE_24 = resolve('.cache/node24/bin/node');
export const WARMLINE = [process.execPath, resolve('dist/cli/main.js')];

/**
 * A daemon that leads `SITE` to the origin that `start(pair)` gives, and a user with an empty home. Only the daemon can
 * reach the origin or trusts it, so a program that gets an answer had it through the daemon.
 */
export async function startSiteWith(start, config = {}) {
  const pair = makeCertificate([HOST]);
  const origin = await start(pair);
  const daemon = await startDaemon({
    listen: { terminate: '127.0.0.1:0' },
    // With no spares, each connection that the origin sees was dialled for a call.
    defaults: {
      socket: { connectTo: `127.0.0.1:${origin.port}` },
      pool: { maxConnections: 1 },
      tls: { caFile: pair.certFile },
    },
    ...config,
  });
  // Each client has its own way to quote a path.
  const home = join(tempDir(), "a user's $home");
  mkdirSync(home);
  const user = { PATH: process.env.PATH, HOME: home, WARMLINE_LISTEN_ADMIN: `127.0.0.1:${daemon.ports.admin}` };
  const asUser = (command, env = {}) => [
    ...['env', '-i', '-C', home, ...Object.entries({ ...user, ...env }).map((entry) => entry.join('='))],
    ...command,
  ];
  return {
    ...daemon,
    origin,
    home,
    asUser,
    /** The output of a new process under `warmline run`. */
    run: (command, env) => outputOf(asUser([...WARMLINE, 'run', '--', ...command], env)),
    /** Opens the daemon's connection, runs `calls`, and checks that the origin saw no other. */
    async expectNoHandshake(calls) {
      await daemon.sendPrefixed(`${SITE}/first`);
      expect(origin.sockets).toHaveLength(1);
      await calls();
      expect(origin.sockets).toHaveLength(1);
    },
  };
}

const echo = (request, response) => response.end(`${request.method} ${request.url}`);

export const startSite = (answer = echo, config = {}) => startSiteWith((tls) => startOrigin(answer, { tls }), config);
