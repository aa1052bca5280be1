import http from 'node:http';
import net from 'node:net';
import { onTestFinished } from 'vitest';

const endpoint = (to) => (typeof to === 'number' ? { host: '127.0.0.1', port: to } : { socketPath: to, path: to });

/**
 * One request to a port or Unix socket. Resolves when the response is over, whole or not; rejects if none began.
 * `write(request)` replaces sending `body`, and `onResponse(response)` sees the head.
 */
export function httpRequest(to, path, { body, write, onResponse, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const request = http.request({ ...endpoint(to), agent: false, maxHeaderSize: 1 << 20, ...options, path });
    request.on('error', (error) => request.res || reject(error));
    request.on('response', (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
      response.on('close', () => {
        const { statusCode: status, statusMessage: reason, headers, rawHeaders, trailers, complete } = response;
        const text = Buffer.concat(chunks).toString('latin1');
        resolve({ status, reason, headers, rawHeaders, trailers, complete, body: text, json: () => JSON.parse(text) });
      });
      onResponse?.(response);
    });
    if (write) write(request);
    else request.end(typeof body === 'string' ? Buffer.from(body, 'latin1') : body);
  });
}

/** A bare connection that has sent `text`. `socket.received` holds all that came back. */
export function rawConnection(to, text = '') {
  const socket = Object.assign(net.connect(endpoint(to)), { received: '' });
  socket.on('data', (chunk) => {
    socket.received += chunk.toString('latin1');
  });
  socket.on('error', () => {}).write(text, 'latin1');
  onTestFinished(() => void socket.destroy());
  return socket;
}
