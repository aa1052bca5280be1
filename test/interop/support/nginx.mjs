import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, isRoot, linesOf, startServer } from './server.mjs';

const LOGGED = {
  connection: '$connection',
  nth: '$connection_requests',
  method: '$request_method',
  target: '$request_uri',
  status: '$status',
  protocol: '$server_protocol',
  tlsSession: '$ssl_session_reused',
  clientCertificate: '$ssl_client_verify',
  authorization: '$http_authorization',
  proxyAuthorization: '$http_proxy_authorization',
};

/**
 * Debian's nginx with one worker. `/` answers "ok"; `/files/` serves its folder `dir` and takes PUTs.
 * `tls` is `{ certFile, keyFile }`, `directives` go into the server block, and `launcher` goes before the command.
 * `requests()` is its access log. Call `stop()` when done.
 */
export async function launchNginx({ tls, http2, directives = '', log = true, host = '127.0.0.1', launcher = [] } = {}) {
  const port = await freePort();
  const configuration = (dir) => `
    daemon off;
    ${isRoot ? 'user root;' : ''}
    pid nginx.pid;
    error_log stderr warn;
    events { worker_connections 4096; }
    http {
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      log_format json escape=json '${JSON.stringify(LOGGED)}';
      access_log ${log ? 'access.log json' : 'off'};
      client_max_body_size 0;
      server {
        listen ${host}:${port} ${tls ? 'ssl' : ''} ${http2 ? 'http2' : ''};
        ${tls ? `ssl_certificate ${tls.certFile}; ssl_certificate_key ${tls.keyFile}; ssl_protocols TLSv1.2 TLSv1.3;` : ''}
        location = / { return 200 ok; }
        location /files/ { alias ${dir}/; dav_methods PUT; }
        ${directives}
      }
    }`;
  const server = await startServer({
    prepare: (dir) => ({
      command: [...launcher, 'nginx', '-p', dir, '-e', 'stderr', '-c', 'nginx.conf'],
      files: { 'nginx.conf': configuration(dir) },
    }),
    // Written once the port is bound.
    isReady: ({ dir }) => existsSync(join(dir, 'nginx.pid')),
  });
  const requests = () => linesOf(join(server.dir, 'access.log')).map((line) => JSON.parse(line));
  return { ...server, port, url: `${tls ? 'https' : 'http'}://${host}:${port}`, requests };
}
