import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { issueLeaf } from '../dist/gateway/terminate/ca/certificates.js';
import { DAY_MS, validFor } from '../dist/gateway/terminate/ca/validity.js';
import { freePort, startServer } from '../test/interop/support/server.mjs';
import { ON_SUBJECT_CORE, pathTo } from './measure.mjs';
import { startNginx } from './servers/nginx.mjs';

const ORIGIN_PAIR = await issueLeaf(['localhost', '127.0.0.1', '*.bench.test'], validFor(DAY_MS));

/** Starts one scenario's origin and subjects, and stops them all at `close`. A subject's `path` leads to the origin's. */
export class Stage {
  dir = mkdtempSync(join(tmpdir(), 'warmline-bench-'));
  caFile = join(this.dir, 'cert.pem');
  keyFile = join(this.dir, 'key.pem');
  #running = [];

  constructor() {
    const { cert, key } = ORIGIN_PAIR;
    writeFileSync(this.caFile, cert);
    writeFileSync(this.keyFile, key);
  }

  keep(server) {
    this.#running.push(server);
    return server;
  }

  async close() {
    for (const server of this.#running.splice(0).reverse()) await server.stop();
    rmSync(this.dir, { recursive: true, force: true });
  }

  /** `/small` is 1 KiB, and `/files/` is the stage's folder. */
  async origin({ idleTimeout = '1h', http2 = false, launcher } = {}) {
    const http = (port) => `server {
      listen 127.0.0.1:${port} ssl ${http2 ? 'http2' : ''} backlog=4096;
      ssl_certificate ${this.caFile}; ssl_certificate_key ${this.keyFile}; ssl_protocols TLSv1.3;
      keepalive_timeout ${idleTimeout}; client_header_timeout ${idleTimeout}; client_body_buffer_size 256k;
      location = /small { default_type text/plain; add_header ETag '"1-400"'; return 200 ${'x'.repeat(1024)}; }
      location /files/ { alias ${this.dir}/; dav_methods PUT; output_buffers 2 256k; }
    }`;
    return this.keep(await startNginx(http, launcher));
  }

  /** `/files/` leads to the origin at `bulkPort`. With `endsTls`, callers speak TLS to it. */
  async nginx(originPort, { bulkPort = originPort, endsTls = false } = {}) {
    const upstream = (name, at) =>
      `upstream ${name} { server 127.0.0.1:${at}; keepalive 256; keepalive_requests 1000000000; }`;
    const http = (port) => `
      ${upstream('origin', originPort)} ${upstream('bulk', bulkPort)}
      server {
        listen 127.0.0.1:${port} ${endsTls ? 'ssl' : ''} backlog=4096; client_body_buffer_size 256k;
        ssl_certificate ${this.caFile}; ssl_certificate_key ${this.keyFile}; ssl_protocols TLSv1.3; ssl_ecdh_curve X25519;
        proxy_http_version 1.1; proxy_set_header Connection "";
        proxy_ssl_protocols TLSv1.3; proxy_ssl_verify on; proxy_ssl_name localhost; proxy_ssl_trusted_certificate ${this.caFile};
        proxy_request_buffering off; proxy_max_temp_file_size 0; proxy_buffer_size 64k; proxy_buffers 8 64k;
        location / { proxy_pass https://origin; }
        location /files/ { proxy_pass https://bulk; }
      }`;
    return { ...this.keep(await startNginx(http, ON_SUBJECT_CORE)), path: (path) => path };
  }

  async haproxy(originPort, { bulkPort = originPort } = {}) {
    const port = await freePort();
    const backend = (name, at) => `backend ${name}\n http-reuse always
 server ${name} 127.0.0.1:${at} ssl verify required ca-file ${this.caFile} verifyhost localhost pool-purge-delay 1h\n`;
    const configuration = `global\n nbthread 1\n maxconn 1024\n tune.bufsize 65536
defaults\n mode http\n timeout connect 10s\n timeout client 1h\n timeout server 1h
frontend proxy\n bind 127.0.0.1:${port}\n use_backend bulk if { path_beg /files/ }\n default_backend origin
${backend('origin', originPort)}${backend('bulk', bulkPort)}`;
    const prepare = () => ({
      command: [...ON_SUBJECT_CORE, 'haproxy', '-db', '-V', '-f', 'haproxy.cfg'],
      files: { 'haproxy.cfg': configuration },
    });
    const server = this.keep(await startServer({ prepare, isReady: ({ output }) => output.includes('polling') }));
    await sleep(300);
    return { ...server, port, path: (path) => path };
  }

  fastify(originPort) {
    return this.script('fastify-proxy', `https://127.0.0.1:${originPort}`, this.caFile);
  }

  bareProxy(originPort) {
    return this.script('bare-proxy', String(originPort), this.caFile);
  }

  async script(name, ...args) {
    const port = await freePort();
    const command = [...ON_SUBJECT_CORE, process.execPath, pathTo(`servers/${name}.mjs`), String(port), ...args];
    const server = await startServer({
      prepare: () => ({ command }),
      isReady: ({ output }) => output.includes('ready'),
    });
    return { ...this.keep(server), port, grpcPort: port, path: (path) => path };
  }

  /** On its defaults, but for the ports and the origin's certificate. */
  async warmline(originPort, { config = {}, env = [] } = {}) {
    const [port, grpcPort, adminPort] = [await freePort(), await freePort(), await freePort()];
    const terminatePort = await freePort();
    const listen = {
      terminate: `127.0.0.1:${terminatePort}`,
      http: `127.0.0.1:${port}`,
      grpc: `127.0.0.1:${grpcPort}`,
      admin: `127.0.0.1:${adminPort}`,
    };
    const command = [
      ...ON_SUBJECT_CORE,
      'env',
      ...env,
      process.execPath,
      pathTo('../dist/cli/main.js'),
      'serve',
      '--config',
      'warmline.json',
    ];
    const files = {
      'warmline.json': JSON.stringify({ listen, defaults: { tls: { caFile: this.caFile } }, ...config }),
    };
    const server = await startServer({
      prepare: () => ({ command, files }),
      isReady: ({ output }) => output.includes('warmline is ready'),
    });
    const url = (path) => `https://127.0.0.1:${originPort}${path}`;
    const pools = async () => (await fetch(`http://127.0.0.1:${adminPort}/v1/pools`)).json();
    const ca = async () => (await fetch(`http://127.0.0.1:${adminPort}/v1/ca.pem`)).text();
    return { ...this.keep(server), port, grpcPort, terminatePort, url, pools, ca, path: (path) => `/${url(path)}` };
  }

  /** The daemon and its three peers. */
  async subjects(originPort) {
    return {
      warmline: await this.warmline(originPort),
      nginx: await this.nginx(originPort),
      HAProxy: await this.haproxy(originPort),
      '@fastify/http-proxy': await this.fastify(originPort),
    };
  }
}
