import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { FetchRequestSchema, StreamRequestSchema } from '../../dist/gen/warmline/v1/gateway_pb.js';
import { grpcFrame } from '../load.mjs';

export const TOKENS = { careless: 'the-token-of-the-careless-caller', polite: 'the-token-of-the-polite-caller' };

const LARGE = Buffer.alloc(4 * 2 ** 20 - 4096);
const STALL_MS = 6000;
const ignore = () => {};

function answer(request, response) {
  request.on('error', ignore);
  if (request.url === '/events') response.write('data: hello\n\n');
  else if (request.url === '/large') response.end(LARGE);
  else if (request.url === '/polite') request.resume().on('end', () => response.end(LARGE.subarray(0, 1e6)));
  else if (request.url !== '/stall') request.resume().on('end', () => setTimeout(() => response.end(), 1000));
}

export async function startOrigins() {
  const servers = {
    http1: http.createServer(answer),
    wide: http.createServer({ headersTimeout: 0, requestTimeout: 0 }, answer),
    http2: http2.createServer({ maxSessionMemory: 2 ** 20 }, answer),
  };
  const sockets = [];
  const urls = {};
  for (const [name, server] of Object.entries(servers)) {
    server.on('connection', (socket) => sockets.push(socket)).listen({ port: 0, host: '127.0.0.1', backlog: 4096 });
    await once(server, 'listening');
    urls[name] = `http://127.0.0.1:${server.address().port}`;
  }
  const stop = () => {
    for (const server of Object.values(servers)) server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { ...urls, stop };
}

/** One gRPC connection. Each call resolves to its status when it closes. */
function channel(daemon, opened, token) {
  const session = http2.connect(`http://127.0.0.1:${daemon.grpcPort}`, { maxSessionMemory: 2 ** 20 });
  opened.push(session.on('error', ignore));
  return (method, frames, { reads = true, headers } = {}) =>
    new Promise((resolve) => {
      const stream = session.request({
        ':method': 'POST',
        ':path': `/warmline.v1.GatewayService/${method}`,
        'content-type': 'application/grpc',
        ...(token && { authorization: `Bearer ${token}` }),
        ...headers,
      });
      const onStatus = ({ 'grpc-status': status }) => status && resolve(status);
      stream.on('response', onStatus).on('trailers', onStatus).on('error', ignore).on('close', resolve);
      for (const frame of frames) stream.write(frame);
      stream.end();
      if (reads) stream.resume();
    });
}

/** POSTs one after another, each with a response of 1 MB. `stop` resolves to how many failed. */
export function startPoliteCaller(daemon, origins, opened) {
  const call = channel(daemon, opened, TOKENS.polite);
  const message = grpcFrame(FetchRequestSchema, { url: `${origins.http1}/polite`, method: 'POST' });
  let isStopping = false;
  const running = (async () => {
    let lost = 0;
    for (let isLast = false; !isLast; await sleep(200)) {
      isLast = isStopping;
      if ((await call('Fetch', [message])) !== '0') lost++;
    }
    return lost;
  })();
  return {
    stop() {
      isStopping = true;
      return running;
    },
  };
}

const start = (value) => grpcFrame(StreamRequestSchema, { part: { case: 'start', value } });
const upload = (url) => ({ url, body: { case: 'data', value: LARGE } });

function gzipped(frame) {
  const bytes = Buffer.concat([Buffer.of(1, 0, 0, 0, 0), gzipSync(frame.subarray(5))]);
  bytes.writeUInt32BE(bytes.length - 5, 1);
  return bytes;
}

/** Makes all its calls at once. A load that stalls is held for a while, and any other until its calls have ended. */
const overGrpc =
  (method, framesFor, { perConnection = 1000, token = TOKENS.careless, stalls = false, headers } = {}) =>
  async ({ daemon, origins, opened }, count) => {
    const frames = framesFor(origins);
    const channels = Array.from({ length: Math.ceil(count / perConnection) }, () => channel(daemon, opened, token));
    const calls = Array.from({ length: count }, (_, i) =>
      channels[i % channels.length](method, frames, { reads: !stalls, headers }),
    );
    await (stalls ? sleep(STALL_MS) : Promise.all(calls));
    return { connections: channels.length + Math.min(count, 256), calls: count };
  };

/** Sends one head on each connection, and never closes it first. */
const overHttp =
  (lineFor, { isCall = true, reads = true } = {}) =>
  async ({ daemon, origins, opened }, count) => {
    const head = `${lineFor(origins)} HTTP/1.1\r\nHost: localhost\r\nWarmline-Token: ${TOKENS.careless}\r\n\r\n`;
    let open = 0;
    const hold = (index) =>
      new Promise((resolve) => {
        // Several source addresses give enough ports.
        const socket = net.connect({
          port: daemon.port,
          host: '127.0.0.1',
          localAddress: `127.0.0.${2 + (index % 2)}`,
        });
        opened.push(socket.on('error', ignore).on('close', () => resolve(open--)));
        open++;
        socket.once(reads ? 'data' : 'readable', resolve).write(head);
      });
    for (let made = 0; made < count; made += 256) {
      const batch = Array.from({ length: Math.min(256, count - made) }, (_, i) => hold(i));
      await Promise.race([Promise.all(batch), sleep(100)]);
    }
    await sleep(STALL_MS);
    const held = Math.min(open, 4096);
    return { connections: held + (await daemon.pools()).total.open, calls: isCall ? held : 0 };
  };

const fetchOf = (message) => [grpcFrame(FetchRequestSchema, message)];
const fetchUpload = ({ http1 }) => fetchOf(upload(http1));
const stalledUpload = ({ http1 }) => [
  start({ url: `${http1}/stall`, body: { case: 'streamed', value: {} } }),
  ...Array(32).fill(grpcFrame(StreamRequestSchema, { part: { case: 'data', value: LARGE.subarray(0, 2 ** 18) } })),
];

export const LOADS = [
  ['Fetch messages of 4 MiB', 100, overGrpc('Fetch', fetchUpload)],
  ['The same with no token', 100, overGrpc('Fetch', fetchUpload, { token: '' })],
  ['The same, each on its own connection', 100, overGrpc('Fetch', fetchUpload, { perConnection: 1 })],
  [
    'The same, compressed',
    100,
    overGrpc('Fetch', (origins) => fetchUpload(origins).map(gzipped), { headers: { 'grpc-encoding': 'gzip' } }),
  ],
  ['Stream messages of 4 MiB', 100, overGrpc('Stream', ({ http1 }) => [start(upload(http1))])],
  ['Stream uploads that the origin does not read', 100, overGrpc('Stream', stalledUpload, { stalls: true })],
  [
    'Unread Fetch responses of 4 MiB',
    100,
    overGrpc('Fetch', ({ http1 }) => fetchOf({ url: `${http1}/large` }), { stalls: true }),
  ],
  [
    'Unread Fetch responses from an HTTP/2 origin',
    100,
    overGrpc('Fetch', (origins) => fetchOf({ url: `${origins.http2}/large` }), { stalls: true }),
  ],
  [
    'Stalled Stream downloads from an HTTP/2 origin',
    200,
    overGrpc('Stream', (origins) => [start({ url: `${origins.http2}/large` })], { stalls: true }),
  ],
  [
    'Stalled HTTP downloads from an HTTP/2 origin',
    200,
    overHttp((origins) => `GET ${origins.http2}/large`, { reads: false }),
  ],
  ['Event streams', 256, overHttp(({ http1 }) => `GET ${http1}/events`)],
  ['Idle tunnels', 4096, overHttp(({ wide }) => `CONNECT ${new URL(wide).host}`)],
  ['Leaked idle connections', 4096, overHttp(() => 'GET /', { isCall: false })],
].map(([name, count, run]) => ({ name, count, run }));
