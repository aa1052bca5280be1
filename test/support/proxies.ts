import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import ipaddr from 'ipaddr.js';
import { serve } from './origin.js';

// Whatever host they are asked for, these proxies connect to its port on 127.0.0.1.

function splice(client, port, opened, refused) {
  const upstream = net.connect(port, '127.0.0.1');
  upstream.once('connect', () => {
    client.write(opened);
    client.pipe(upstream).pipe(client);
  });
  upstream.on('error', () => client.end(upstream.bytesWritten + upstream.bytesRead === 0 ? refused : undefined));
  // Unread bytes would keep the client's socket from seeing its end.
  upstream.on('close', () => client.resume());
  client.on('error', () => {}).on('close', () => upstream.destroy());
}

const withCredentials = (proxy, credentials) =>
  credentials ? proxy.url.replace('//', `//${credentials.map(encodeURIComponent).join(':')}@`) : proxy.url;

/** Forwards and tunnels. `credentials` is `[user, password]`, and `url` holds them. `tls` is a key pair. */
export async function startHttpProxy({ credentials, tls } = {}) {
  const requests = [];
  const admits = (request) => {
    requests.push(request);
    const expected = credentials && `Basic ${Buffer.from(credentials.join(':')).toString('base64')}`;
    return request.headers['proxy-authorization'] === expected;
  };
  const server = (tls ? https : http).createServer({ ...tls }, (request, response) => {
    if (!admits(request)) return response.writeHead(407).end();
    const { port, pathname, search } = new URL(request.url);
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const options = { host: '127.0.0.1', port, path: pathname + search, method: request.method, headers, agent: false };
    const onward = http.request(options, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  server.on('connect', (request, client) => {
    if (!admits(request)) return client.end('HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n');
    splice(client, Number(request.url.split(':').at(-1)), 'HTTP/1.1 200 OK\r\n\r\n', 'HTTP/1.1 503 No\r\n\r\n');
  });
  const proxy = await serve(server, tls ? 'https' : 'http');
  const seen = () => requests.map(({ method, url }) => `${method} ${url}`);
  return { ...proxy, url: withCredentials(proxy, credentials), requests, seen };
}

/** `targets` lists each `host:port` asked for. `refuses(host)` may give a reply code. */
export async function startSocksProxy({ credentials, scheme = 'socks5h', refuses = () => 0 } = {}) {
  const targets = [];
  const reply = (status) => Buffer.from([5, status, 0, 1, 0, 0, 0, 0, 0, 0]);
  const server = net.createServer(async (client) => {
    const next = () => new Promise((resolve) => client.once('data', resolve));
    const method = credentials ? 2 : 0;
    if (!(await next()).subarray(2).includes(method)) return client.end(Buffer.from([5, 0xff]));
    client.write(Buffer.from([5, method]));
    if (credentials) {
      const parts = credentials.flatMap((text) => [Buffer.byteLength(text), ...Buffer.from(text)]);
      if (!(await next()).equals(Buffer.from([1, ...parts]))) return client.end(Buffer.from([1, 1]));
      client.write(Buffer.from([1, 0]));
    }
    const request = await next();
    const port = request.readUInt16BE(request.length - 2);
    const host = String(
      request[3] === 3 ? request.subarray(5, -2) : ipaddr.fromByteArray([...request.subarray(4, -2)]),
    );
    targets.push(`${host}:${port}`);
    if (refuses(host)) client.end(reply(refuses(host)));
    else splice(client, port, reply(0), reply(5));
  });
  const proxy = await serve(server, scheme);
  return { ...proxy, url: withCredentials(proxy, credentials), targets };
}
