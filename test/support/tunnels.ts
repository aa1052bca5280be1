import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import { makeAuthority, makeCertificate } from './certificates.js';
import { httpRequest } from './client.js';
import { startDaemon } from './daemon.js';
import { startOrigin } from './origin.js';

export const HOST = 'api.site.test';

/** Sends a CONNECT, and resolves to the paused socket with the response's head in `socket.head`. */
export async function connectThrough(port, authority, { token, early = '', ...options } = {}) {
  const socket = net.connect({ port, host: '127.0.0.1', ...options }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  const credentials = token ? `Proxy-Authorization: Basic ${btoa(`warmline:${token}`)}\r\n` : '';
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${credentials}\r\n${early}`, 'latin1');
  const first = await new Promise((resolve) => socket.once('data', (chunk) => resolve(socket.pause() && chunk)));
  const end = first.indexOf('\r\n\r\n') + 4;
  if (end < first.length) socket.unshift(first.subarray(end));
  return Object.assign(socket, { head: first.toString('latin1', 0, end) });
}

/** Collects all that a socket receives in `socket.received`. */
export function collect(socket) {
  socket.received = '';
  return socket.on('data', (chunk) => (socket.received += chunk.toString('latin1'))).resume();
}

/** One request on a stream of `session`. It resolves at the stream's close; `reset` is its code, and 0 for none. */
export function http2Request(session, path, { method = 'GET', headers, body, write, onResponse, ...options } = {}) {
  const endStream = body === undefined && !write;
  const stream = session.request({ ':method': method, ':path': path, ...headers }, { endStream, ...options });
  const answer = { body: '', trailers: {}, json: () => JSON.parse(answer.body) };
  stream
    .on('error', () => {})
    .on('response', (fields, flags) => {
      Object.assign(answer, { status: fields[':status'], headers: fields, flags });
      onResponse?.(stream);
    })
    .on('trailers', (trailers) => Object.assign(answer, { trailers }))
    .on('data', (chunk) => (answer.body += chunk.toString('latin1')));
  if (write) write(stream);
  else if (!endStream) stream.end(body, 'latin1');
  return new Promise((resolve) =>
    stream.on('close', () => resolve({ ...answer, reset: stream.rstCode, complete: stream.rstCode === 0 })),
  );
}

/**
 * A daemon with a terminating listener, whose every dial goes to one TLS origin for `HOST`. `start(pair)` makes
 * another kind of origin, and `settings` are the defaults of all origins.
 */
export async function startTerminating(
  answer,
  { origin: options, start, settings, config, ca = makeAuthority() } = {},
) {
  const pair = makeCertificate([HOST, 'other.site.test', '192.0.2.1']);
  const origin = await (start?.(pair) ?? startOrigin(answer, { tls: pair, ...options }));
  const file = {
    listen: { terminate: '127.0.0.1:0' },
    ...(ca && { ca: { certFile: ca.certFile, keyFile: ca.keyFile } }),
    defaults: { socket: { connectTo: `127.0.0.1:${origin.port}` }, tls: { caFile: pair.certFile }, ...settings },
    ...config,
  };
  const daemon = await startDaemon(file);
  const connect = (authority = `${HOST}:443`, more = {}) => connectThrough(daemon.ports.terminate, authority, more);
  const secure = async ({ host = HOST, port = 443, token, ...tlsOptions } = {}) => {
    const transport = await connect(`${host}:${port}`, { token });
    const servername = net.isIP(host) ? undefined : host;
    const socket = tls.connect({ socket: transport, host, servername, ca: ca?.cert, ...tlsOptions });
    await once(socket, 'secureConnect');
    return Object.assign(
      socket.on('error', () => {}),
      { transport },
    );
  };
  const session = async (more = {}) => {
    const socket = await secure({ ALPNProtocols: ['h2'], ...more });
    const opened = http2.connect(`https://${HOST}`, { createConnection: () => socket, maxSessionMemory: 1024 });
    onTestFinished(() => opened.destroy());
    return Object.assign(
      opened.on('error', () => {}),
      { transport: socket.transport },
    );
  };
  const overHttp1 = async (path, { token, headers, ...rest } = {}) => {
    const socket = await secure({ token });
    return httpRequest(0, path, {
      agent: undefined,
      createConnection: () => socket,
      headers: { host: HOST, ...headers },
      ...rest,
    });
  };
  const overHttp2 = async (path, { token, headers: { host = HOST, ...headers } = {}, ...rest } = {}) =>
    http2Request(await session({ token }), path, { headers: { ':authority': host, ...headers }, ...rest });
  /** The value of the one series whose line matches `pattern`, or 0. */
  const metric = async (pattern) => {
    const lines = (await daemon.admin('/metrics')).body.split('\n');
    return Number(
      lines
        .find((line) => pattern.test(line))
        ?.split(' ')
        .at(-1) ?? 0,
    );
  };
  const over = { 'HTTP/1.1': overHttp1, 'HTTP/2': overHttp2 };
  return { ...daemon, origin, pair, ca, settings: file, connect, secure, session, over, metric };
}
