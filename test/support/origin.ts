import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { onTestFinished } from 'vitest';

/** Listens on loopback until the test ends. */
export async function serve(server, scheme = 'http', host = '127.0.0.1') {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  const url = `${scheme}://${net.isIPv6(host) ? `[${host}]` : host}:${port}`;
  return { server, sockets, port, url, open: () => sockets.filter((socket) => !socket.destroyed).length };
}

/**
 * An origin on Node's own server. `answer(request, response)` runs once the body is in `request.body`, or at the head
 * with `streaming`. `request.nth` counts from 1 on its connection. `tls` is a key pair; `h2` makes it HTTP/2.
 */
export async function startOrigin(answer = (_, response) => response.end('ok'), options = {}) {
  const { tls, h2, streaming, host, ...serverOptions } = options;
  const requests = [];
  const served = new Map();
  const onRequest = (request, response) => {
    const connection = request.stream?.session ?? request.socket;
    served.set(connection, (served.get(connection) ?? 0) + 1);
    Object.assign(
      request.on('error', () => {}),
      { nth: served.get(connection), via: connection },
    );
    const run = () => {
      requests.push(request);
      answer(request, response);
    };
    if (streaming) return run();
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      request.body = Buffer.concat(chunks).toString('latin1');
      if (!request.aborted) run();
    });
  };
  const creators = h2 ? [http2.createServer, http2.createSecureServer] : [http.createServer, https.createServer];
  const server = creators[tls ? 1 : 0]({ maxHeaderSize: 1 << 20, ...tls, ...serverOptions }, onRequest);
  server.keepAliveTimeout = serverOptions.keepAliveTimeout ?? 0;
  return { ...(await serve(server, tls ? 'https' : 'http', host)), requests, used: () => served.size };
}

/** An origin that answers each request with exactly the Latin-1 text that `script(request, socket)` returns. */
export function startRawOrigin(script, options) {
  return startOrigin(async (request, response) => {
    const { socket } = request;
    const text = await script(request, socket);
    if (typeof text !== 'string' || socket.destroyed) return;
    socket.write(text, 'latin1');
    // Node's server must believe that it answered, without adding a byte.
    socket.write = (_data, encoding, done) => {
      (done ?? encoding)?.call?.();
      return true;
    };
    response.shouldKeepAlive = true;
    response.end();
    delete socket.write;
  }, options);
}

/** A port that refuses connections. */
export async function closedPort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
