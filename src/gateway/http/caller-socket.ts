import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { CallerConnection } from '../../model/caller.js';
import type { Failure } from '../../model/failure.js';
import { isLoopback } from '../../model/loopback.js';
import { closingProblem } from '../problem.js';
import { lingeringClose, reset } from './closing.js';
import { Forward } from './forward.js';
import type { HttpParts } from './http-parts.js';
import { AnsweredDownstream, type Http1Connection, Http1Downstream, type OnUpgrade } from './http1-downstream.js';
import { offeredUpgrade } from './incoming.js';
import type { ServedTunnel } from './served-tunnel.js';
import { Splice } from './splice.js';

const MAX_PIPELINED = 1024;
const MAX_LISTENERS = 32;
const BAD_REQUEST_LINGER_MS = 2000;

/** Whatever serves a caller's connection, as shutdown and the limit on connections see it. */
export interface ServedConnection {
  /** Whether closing it now would cut anything. */
  readonly isBusy: boolean;
  /** Tells the caller to send no more requests. */
  drain(): void;
  /** Closes it at once. What is still running must not pass for whole. */
  cut(): void;
}

/**
 * One caller's HTTP/1.1 connection, to a listener or inside a tunnel.
 *
 * 1. Its requests are forwarded one at a time.
 * 2. A CONNECT or an Upgrade is its last request.
 * 3. Where the daemon serves the tunnel, whatever does so answers for this connection from then on.
 */
export class CallerSocket implements Http1Connection, ServedConnection {
  isDraining = false;
  #mode: 'requests' | 'rejected' | 'switched' | ServedConnection = 'requests';
  #current: { forward: Forward; downstream: Http1Downstream } | undefined;
  /** The pipelined request that came last. */
  #latest: { received: IncomingMessage; response: ServerResponse } | undefined;
  #pipelined = 0;
  #isLocal: boolean | undefined;
  readonly #onClose = (): void => this.#current?.forward.onClose();

  constructor(
    readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly parts: HttpParts,
    readonly tunnel: ServedTunnel | undefined,
  ) {
    // Each layer of a tunnel listens for the close, which together is more than Node takes for normal.
    socket.setMaxListeners(MAX_LISTENERS);
    socket.on('drain', () => this.#current?.forward.onDrain()).on('close', this.#onClose);
    // Node answers a half-close with a plain close, which would make such a body look whole.
    socket.on(
      'end',
      () => this.#current?.forward.isOver === false && this.#current.downstream.runsUntilClose && this.reset(),
    );
    // Node 20 flushes a head in the socket's default encoding.
    socket.setDefaultEncoding('latin1');
    // Node calls this after a last response.
    socket.destroySoon = () => lingeringClose(socket);
  }

  get isLocal(): boolean {
    this.#isLocal ??= isLoopback(this.socket.localAddress ?? '');
    return this.#isLocal;
  }

  get isBusy(): boolean {
    if (typeof this.#mode === 'object') return this.#mode.isBusy;
    if (this.socket.writableLength > 0 || this.#current?.downstream.received.complete === false) return true;
    if (this.socket.writableEnded) return false;
    return this.#mode === 'switched' || this.#pipelined > 0 || this.#current?.forward.isOver === false;
  }

  serve(received: IncomingMessage, response: ServerResponse): void {
    // After the last response on a connection, nothing may be sent on: its answer could never be given.
    if (this.socket.writableEnded || this.socket.destroyed) received.resume();
    else if (response.socket) this.#begin(new Http1Downstream(this, received, response)).start();
    else if (++this.#pipelined > MAX_PIPELINED) this.socket.destroy();
    else {
      this.#latest = { received, response };
      response.once('socket', () => {
        this.#pipelined--;
        process.nextTick(() => this.serve(received, response));
      });
    }
  }

  /** For CONNECT and Upgrade, where Node's server has let go of the socket. Returns whether it can be served. */
  switchProtocols(earlyBytes: Buffer): boolean {
    const { socket } = this;
    if (socket.writableEnded || this.#current?.downstream.response.writableFinished === false) {
      socket.destroy();
      return false;
    }
    this.#mode = 'switched';
    this.#onClose();
    this.#current = undefined;
    if (earlyBytes.length > 0) socket.unshift(earlyBytes);
    return true;
  }

  upgrade(received: IncomingMessage): void {
    const join: OnUpgrade = (head, far) => {
      this.socket.write(head, 'latin1');
      this.spliceTo(far).towardsOrigin().towardsCaller();
    };
    this.beginLast(received, join).start(offeredUpgrade(received));
  }

  /** Begins the request for which `switchProtocols` was called. */
  beginLast(received: IncomingMessage, onUpgrade?: OnUpgrade, isAnswered = false): Forward {
    const Kind = isAnswered ? AnsweredDownstream : Http1Downstream;
    const { socket } = this;
    const response = new ServerResponse(received);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    response.once('finish', () => lingeringClose(socket));
    const forward = this.#begin(new Kind(this, received, response, onUpgrade));
    // Until it has been answered, a caller's half-close is a cancel.
    if (!isAnswered) socket.once('end', () => forward.isOver || socket.destroy());
    return forward;
  }

  spliceTo(far: Socket): Splice {
    return new Splice(this, far, this.parts.stalled);
  }

  handOver(successor: ServedConnection): void {
    this.#mode = successor;
    if (this.isDraining) successor.drain();
  }

  /** Undoes `handOver`, for a tunnel that is passed on after all. */
  takeBack(): void {
    this.#mode = 'switched';
  }

  /** The caller sent what cannot be parsed, or took too long over it. */
  reject(failure: Failure): void {
    const { socket } = this;
    const current = this.#current;
    if (this.#mode !== 'requests') return;
    this.#mode = 'rejected';
    const running = current?.forward.isOver === false ? current : undefined;
    const last = this.#pipelined > 0 ? this.#latest : running?.downstream;
    if (last) {
      // A fault in what follows whole requests must not cost them their answers.
      if (last.received.complete) last.response.once('finish', () => lingeringClose(socket, BAD_REQUEST_LINGER_MS));
      else if (last === running?.downstream) running.forward.fail(failure);
      else socket.destroy();
      return;
    }
    // A 408 on a connection that was never used could be taken for the answer to its first request.
    if (socket.writable && socket.bytesRead > 0 && current?.downstream.received.complete !== false)
      socket.write(closingProblem(failure));
    lingeringClose(socket, BAD_REQUEST_LINGER_MS);
  }

  drain(): void {
    this.isDraining = true;
    if (typeof this.#mode === 'object') this.#mode.drain();
  }

  cut(): void {
    if (typeof this.#mode === 'object') this.#mode.cut();
    else if (this.isBusy) this.reset();
    else this.socket.destroy();
  }

  reset(): void {
    reset(this.socket, this.tunnel?.transport);
  }

  #begin(downstream: Http1Downstream): Forward {
    // Node hands the socket to the next response before it tells us that the last one has left.
    this.#onClose();
    const forward = new Forward(this.parts, downstream);
    this.#current = { forward, downstream };
    downstream.response.on('finish', () => forward.onClose());
    return forward;
  }
}
