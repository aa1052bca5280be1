import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';

/** An address of this process's own, so that no other soak can take an origin's port while it restarts. */
export const ORIGIN_ADDRESS = `127.${64 + (process.pid >> 16)}.${(process.pid >> 8) & 255}.${process.pid & 255}`;

const IDLE_TIMEOUT_MS = 400;
const MISCHIEF = {
  reset: 0.003,
  stall: 0.0005,
  cut: 0.003,
  stallBody: 0.0005,
  goodbye: 0.003,
  refuse: 0.003,
  early: 0.002,
  busy: 0.003,
};

/** An origin that checks what it is sent, and misbehaves by the plan. */
export class Origin {
  #sockets = new Set();

  constructor(kind, pair, plan, ledger) {
    Object.assign(this, { kind, plan, ledger });
    const create = { plain: http.createServer, tls: https.createServer, http2: http2.createSecureServer }[kind];
    const options = { ...pair, maxSessionMemory: 1000, settings: { maxConcurrentStreams: 8 } };
    this.server = create(options, (request, response) =>
      this.#serve(
        request.on('error', () => {}),
        response,
      ),
    );
    // Unannounced, for the daemon to learn.
    this.server.keepAliveTimeout = 0;
    this.server.setTimeout(IDLE_TIMEOUT_MS);
    this.server.on('connection', (socket) => this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket))));
  }

  async start() {
    await once(this.server.listen(this.port ?? 0, ORIGIN_ADDRESS), 'listening');
    this.port = this.server.address().port;
    this.url = `${this.kind === 'plain' ? 'http' : 'https'}://${ORIGIN_ADDRESS}:${this.port}`;
    return this;
  }

  stop() {
    this.server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  async restart() {
    this.ledger.count(this.ledger.mischief, 'restart');
    this.stop();
    await sleep(5);
    await this.start();
  }

  #serve(request, response) {
    const { plan, ledger } = this;
    const id = Number(request.url.slice(1));
    const mischief = plan.choose(id, `mischief ${ledger.seen[id]} ${request.stream?.id ?? ''}`, MISCHIEF);
    if (mischief) ledger.count(ledger.mischief, mischief);
    if (mischief === 'refuse' && request.stream)
      return setImmediate(() => request.stream.close(http2.constants.NGHTTP2_REFUSED_STREAM));
    ledger.seen[id]++;
    ledger.require(request.method === plan.method(id), `request ${id} came as ${request.method}`);
    if (mischief === 'early') return response.writeHead(413, { 'x-id': id }).end();
    let checksum = 0;
    request.on('data', (chunk) => {
      checksum = crc32(chunk, checksum);
    });
    request.on('end', () => {
      if (request.aborted) return;
      ledger.require(
        checksum === Number(request.headers['x-checksum']),
        `request ${id} came whole with the wrong bytes`,
      );
      // A reset or a close from inside one of a session's own callbacks can abort Node 20.
      if (mischief) setImmediate(() => this.#answer(id, mischief, request, response));
      else this.#answer(id, mischief, request, response);
    });
  }

  #answer(id, mischief, request, response) {
    const body = this.plan.body(id, 'response');
    const hangUp = () =>
      request.stream && id % 8 > 0
        ? request.stream.destroy(new Error('reset'))
        : (request.stream?.session ?? request.socket).destroy();
    if (mischief === 'stall') return;
    if (mischief === 'reset') return this.kind === 'plain' ? request.socket.resetAndDestroy() : hangUp();
    if (mischief === 'busy') return response.writeHead(503, { 'x-id': id, 'retry-after': 0 }).end();
    if (mischief === 'goodbye' && request.stream) request.stream.session?.close();
    else if (mischief === 'goodbye') response.setHeader('connection', 'close');
    response.writeHead(200, { 'x-id': id, ...(id % 2 === 0 && { 'content-length': body.length }) });
    if (mischief === 'cut' || mischief === 'stallBody')
      response.write(body.subarray(0, body.length >> 1), () => mischief === 'cut' && setImmediate(hangUp));
    else response.end(body);
  }
}
