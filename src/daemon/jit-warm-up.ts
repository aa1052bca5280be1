import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { configFrom } from '../config/load.js';
import { Dialler } from '../dial/dialler.js';
import { Exchange } from '../exchange/exchange.js';
import { HttpGateway } from '../gateway/http/http-gateway.js';
import { StalledBytes } from '../gateway/http/stalled-bytes.js';
import { BufferBudget } from '../model/buffer-budget.js';
import type { Observer } from '../model/events.js';
import type { Log } from '../model/log.js';
import { systemClock } from '../runtime/clock.js';
import { CallerLimits } from './caller-limits.js';

const CALLS = 400;
const CALL_TIMEOUT_MS = 2000;
/** Its clock jumps this far before each call, so that the code for a quiet connection runs too. */
const GAP_MS = 2500;
const SILENT: Log = { debug() {}, info() {}, warn() {}, error() {} };

/** The address is reserved for documentation, and is never dialled. */
const ORIGIN = 'http://192.0.2.1';
const FIELDS = 'Host: localhost\r\nUser-Agent: warmline\r\nAccept: */*\r\n';
const REQUESTS = [
  `GET /${ORIGIN}/a?b=c HTTP/1.1\r\n${FIELDS}\r\n`,
  `GET ${ORIGIN}/a HTTP/1.1\r\n${FIELDS}\r\n`,
  `POST /${ORIGIN}/a HTTP/1.1\r\n${FIELDS}Content-Type: text/plain\r\nContent-Length: 2\r\n\r\nok`,
];
const RESPONSE = 'HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 2\r\nConnection: keep-alive\r\n\r\nok';

/** Linux's abstract sockets need no file, and have no address that a network could reach. */
async function listenPrivately(server: Server): Promise<string> {
  const path = `\0warmline-${randomUUID()}`;
  await once(server.listen(path), 'listening');
  return path;
}

/** Node's HTTP client is not used, since it would teach V8 shapes that real traffic does not have. */
async function call(path: string, request: string): Promise<boolean> {
  const socket = connect(path).on('error', () => {});
  try {
    socket.write(request);
    const [answer] = (await once(socket, 'data', { signal: AbortSignal.timeout(CALL_TIMEOUT_MS) })) as [Buffer];
    return answer.toString('latin1').startsWith('HTTP/1.1 200');
  } finally {
    socket.end();
  }
}

/**
 * Runs a few hundred calls through a private copy of the request path, so that V8 compiles it. A quiet daemon would
 * otherwise interpret each rare call. The copy has its own pool, and every dial of it leads to a socket in this process.
 * Resolves to how many calls were answered, and never rejects.
 */
export async function warmUpJit(observer: Observer, signal: AbortSignal): Promise<number> {
  if (process.platform !== 'linux') return 0;
  let answered = 0;
  const clock = { now: () => systemClock.now() + answered * GAP_MS };
  const config = configFrom({});
  const limits = () => config.limits;
  const budget = new BufferBudget(config.limits.bufferBudget);
  let originPath = '';
  const dialler = new Dialler({ config, clock, observer, connect: () => connect(originPath) });
  const upstream = new Exchange(config, { clock, observer, log: SILENT, dialler, budget });
  const parts = { upstream, observer, clock, budget, limits, stalled: new StalledBytes(budget) };
  const gateway = new HttpGateway(parts, (tunnel) => tunnel.caller.reset());
  const callerLimits = new CallerLimits(limits, clock, SILENT);
  const quiet = (socket: Socket): Socket => socket.on('error', () => {});
  const origin = createServer((socket) => quiet(socket).on('data', () => socket.write(RESPONSE)));
  const front = createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) =>
    callerLimits.admit(quiet(socket), gateway, true),
  );
  try {
    await gateway.start();
    originPath = await listenPrivately(origin);
    const path = await listenPrivately(front);
    while (answered < CALLS && !signal.aborted && (await call(path, REQUESTS[answered % REQUESTS.length] as string))) {
      answered++;
    }
  } catch {
    // A daemon that is short of descriptors only starts out a little slower.
  }
  for (const part of [front, origin, gateway, upstream, dialler]) part.close();
  return answered;
}
