import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { makeCertificate } from '../../support/certificates.js';
import { until } from '../../support/wait.js';
import { outputOf, PYTHON } from './clients.js';
import { launchNginx } from './nginx.mjs';
import { freePort, isRoot, linesOf, startServer } from './server.mjs';

async function untilTestEnds(starting) {
  const server = await starting;
  onTestFinished(server.stop);
  return server;
}

/** With TLS, which `caFile` verifies. `logged(count)` waits for its log, as nginx writes a line after the answer. */
export async function startNginx(options = {}) {
  const tls = makeCertificate([options.host ?? '127.0.0.1']);
  const nginx = await untilTestEnds(launchNginx({ tls, ...options }));
  const logged = (count) => until(() => nginx.requests().length >= count).then(nginx.requests);
  return { ...nginx, caFile: tls.certFile, logged };
}

/** Asks for a password, and reaches only loopback: no pinger, no peers, and a name server that is not there. */
export async function startSquid({ username, password }) {
  const port = await freePort();
  const passwords = `${username}:${await outputOf(['openssl', 'passwd', '-apr1', password])}`;
  const configuration = (dir) => `
    http_port 127.0.0.1:${port}
    visible_hostname localhost
    pinger_enable off
    dns_nameservers 127.0.0.1
    udp_incoming_address 127.0.0.1
    netdb_filename none
    pid_filename none
    cache deny all
    cache_log /dev/null
    logformat brief %un %rm %ru %>Hs
    access_log stdio:${dir}/access.log brief
    shutdown_lifetime 0 seconds
    auth_param basic program /usr/lib/squid/basic_ncsa_auth ${dir}/passwords
    acl known proxy_auth REQUIRED
    acl loopback dst -n 127.0.0.1
    http_access allow known loopback
    http_access deny all
  `;
  const prepare = (dir) => {
    // Started by root, squid becomes the user "proxy".
    if (isRoot) chmodSync(dir, 0o777);
    return {
      // The service name keeps two squids' shared memory apart.
      command: ['squid', '-N', '-d', '1', '-n', `warmline${port}`, '-f', join(dir, 'squid.conf')],
      files: { 'squid.conf': configuration(dir), passwords },
    };
  };
  const isReady = ({ output }) => output.includes('Accepting HTTP');
  const squid = await untilTestEnds(startServer({ prepare, isReady, stopSignal: 'SIGINT' }));
  return { port, log: () => linesOf(join(squid.dir, 'access.log')) };
}

export async function startTinyproxy() {
  const port = await freePort();
  const tinyproxy = await untilTestEnds(
    startServer({
      prepare: () => ({
        command: ['tinyproxy', '-d', '-c', 'tinyproxy.conf'],
        files: { 'tinyproxy.conf': `Listen 127.0.0.1\nPort ${port}\nTimeout 600\nLogLevel Info\n` },
      }),
      isReady: ({ output }) => output.includes('Accepting connections'),
      stopSignal: 'SIGKILL',
    }),
  );
  const requests = () => [...tinyproxy.output().matchAll(/Request \(.*?\): (\S+ \S+)/g)].map(([, line]) => line);
  return { port, url: `http://127.0.0.1:${port}`, requests };
}

/** Under gunicorn. Unless `options` say otherwise, with its threaded worker, which keeps connections alive. */
export async function startHttpbin(options = ['--threads=4', '--keep-alive=60']) {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  await untilTestEnds(
    startServer({
      prepare: () => ({ command: [PYTHON, '-m', 'gunicorn', '--preload', ...options, '-b', address, 'httpbin:app'] }),
      isReady: ({ output }) => output.includes('Booting worker'),
      stopSignal: 'SIGINT',
    }),
  );
  return { port, url: `http://${address}` };
}

/** How many connections carried these lines of nginx's log. */
export const connectionsIn = (requests) => new Set(requests.map(({ connection }) => connection)).size;
