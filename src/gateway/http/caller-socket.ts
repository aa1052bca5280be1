import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { CallerConnection } from '../../model/caller.js';
import type { Failure } from '../../model/failure.js';
import { isLoopback } from '../../model/loopback.js';
import type { GatewayParts } from '../gateway.js';
import { closingProblem } from '../problem.js';
import { lingeringClose, reset } from './closing.js';
import { Forward, type ForwardHost } from './forward.js';
import { offeredUpgrade } from './incoming.js';

const MAX_PIPELINED = 1024;
const BAD_REQUEST_LINGER_MS = 2000;

/** One caller's connection to the HTTP gateway. Its requests are forwarded one at a time. */
export class CallerSocket implements ForwardHost {
  readonly isLocal: boolean;
  isDraining = false;
  #current: { forward: Forward; incoming: IncomingMessage; response: ServerResponse } | undefined;
  /** Of the request that came last. */
  #latest: { incoming: IncomingMessage; response: ServerResponse } | undefined;
  #pipelined = 0;
  #switched = false;
  #broken = false;

  constructor(
    readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly parts: GatewayParts,
  ) {
    this.isLocal = isLoopback(socket.localAddress ?? '');
    socket.on('drain', () => this.#current?.forward.onDrain()).on('close', () => this.#current?.forward.cancel());
    // Node 20 flushes a head in the socket's default encoding.
    socket.setDefaultEncoding('latin1');
    // Node calls this after a last response.
    socket.destroySoon = () => lingeringClose(socket);
  }

  /** Whether closing it now would cut anything. */
  get isBusy(): boolean {
    if (this.socket.writableLength > 0 || this.#current?.incoming.complete === false) return true;
    if (this.socket.writableEnded) return false;
    return this.#switched || this.#pipelined > 0 || this.#current?.forward.isOver === false;
  }

  serve(incoming: IncomingMessage, response: ServerResponse): void {
    // After the last response on a connection, nothing may be sent on: its answer could never be given.
    if (this.socket.writableEnded || this.socket.destroyed) incoming.resume();
    else if (response.socket) this.#forward(incoming, response, undefined);
    else if (++this.#pipelined > MAX_PIPELINED) this.socket.destroy();
    else {
      this.#latest = { incoming, response };
      response.once('socket', () => {
        this.#pipelined--;
        process.nextTick(() => this.serve(incoming, response));
      });
    }
  }

  /** For CONNECT and Upgrade, where Node's server has let go of the socket. */
  switchProtocols(incoming: IncomingMessage, earlyBytes: Buffer): void {
    const { socket } = this;
    if (socket.writableEnded || this.#current?.response.writableFinished === false) {
      socket.destroy();
      return;
    }
    this.#switched = true;
    if (earlyBytes.length > 0) socket.unshift(earlyBytes);
    const response = new ServerResponse(incoming);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    response.once('finish', () => lingeringClose(socket));
    const forward = this.#forward(
      incoming,
      response,
      incoming.method === 'CONNECT' ? undefined : offeredUpgrade(incoming),
    );
    socket.once('end', () => forward.isOver || socket.destroy());
  }

  /** The caller sent what cannot be parsed, or took too long over it. */
  reject(failure: Failure): void {
    const { socket } = this;
    const current = this.#current;
    if (this.#broken) return;
    this.#broken = true;
    const running = current?.forward.isOver === false ? current : undefined;
    const last = this.#pipelined > 0 ? this.#latest : running;
    if (last) {
      // A fault in what follows whole requests must not cost them their answers.
      if (last.incoming.complete) last.response.once('finish', () => lingeringClose(socket, BAD_REQUEST_LINGER_MS));
      else if (last === running) running.forward.fail(failure);
      else socket.destroy();
      return;
    }
    // A 408 on a connection that was never used could be taken for the answer to its first request.
    if (socket.writable && socket.bytesRead > 0 && current?.incoming.complete !== false)
      socket.write(closingProblem(failure));
    lingeringClose(socket, BAD_REQUEST_LINGER_MS);
  }

  /** A reset, since a plain close would let a response that runs until then pass for whole. */
  cut(): void {
    if (this.isBusy) reset(this.socket);
    else this.socket.destroy();
  }

  #forward(incoming: IncomingMessage, response: ServerResponse, upgrade: string | undefined): Forward {
    const forward = new Forward(this, incoming, response);
    this.#current = { forward, incoming, response };
    forward.start(upgrade);
    return forward;
  }
}
