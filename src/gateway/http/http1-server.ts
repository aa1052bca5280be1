import { createServer, type IncomingMessage, type Server, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import Fastify, { type FastifyReply } from 'fastify';
import type { CallerConnection } from '../../model/caller.js';
import { badRequest } from '../../model/failure.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import { NO_SCHEMAS } from '../no-schemas.js';
import { replyWithProblem } from '../problem.js';
import { CallerSocket } from './caller-socket.js';
import type { HttpParts } from './http-parts.js';
import { Incoming } from './incoming.js';
import { parserFailure } from './parser-failure.js';
import { namesOrigin, USAGE } from './read-head.js';
import type { ServedTunnel } from './served-tunnel.js';

/** Node's parser, for the sockets that it is given: those of a listener, and those inside its tunnels. */
export class Http1Server {
  readonly #callers = new Map<Duplex, CallerSocket>();
  readonly #server: Server & { maxHeaderSize?: number };
  readonly #app;

  constructor(
    private readonly parts: HttpParts,
    private readonly onConnect: (caller: CallerSocket, received: IncomingMessage) => void,
  ) {
    const explain = (reply: FastifyReply) => replyWithProblem(reply, badRequest(USAGE));
    this.#app = Fastify({
      schemaController: NO_SCHEMAS,
      serverFactory: (route) => this.#createServer(route),
      clientErrorHandler: (error, socket) => this.#onClientError(error, socket),
      frameworkErrors: (_error, _request, reply) => explain(reply),
    });
    this.#app.addHook('onRequest', async (_request, reply) => explain(reply));
    this.#server = this.#app.server;
  }

  async start(): Promise<void> {
    keepShapeOf(new ServerResponse(new Incoming(new Socket())));
    await this.#app.ready();
    // Node starts timing heads at this event, and the daemon does the listening.
    this.#server.emit('listening');
  }

  accept(socket: Socket, connection: CallerConnection, tunnel?: ServedTunnel): CallerSocket {
    const { maxHeaderBytes, headTimeout } = this.parts.limits();
    const caller = new CallerSocket(socket, connection, this.parts, tunnel);
    this.#server.maxHeaderSize = maxHeaderBytes;
    this.#server.headersTimeout = headTimeout === Infinity ? 0 : Math.ceil(headTimeout);
    this.#callers.set(socket, caller);
    socket.once('close', () => this.#callers.delete(socket));
    this.#server.emit('connection', socket);
    // A tunnel's first bytes were put back, and wait in the paused socket.
    if (socket.isPaused()) socket.resume();
    return caller;
  }

  close(): void {
    this.#server.close();
  }

  #createServer(route: (received: IncomingMessage, response: ServerResponse) => void): Server {
    const serve = (received: IncomingMessage, response: ServerResponse): void => {
      const caller = this.#callers.get(received.socket);
      // Fastify's router and body parsers never see a request that is forwarded.
      if (caller?.tunnel || namesOrigin(received.url ?? '')) caller?.serve(received, response);
      else route(received, response);
    };
    const switchProtocols = (received: IncomingMessage, socket: Duplex, earlyBytes: Buffer): void => {
      const caller = this.#callers.get(socket);
      if (!caller?.switchProtocols(earlyBytes)) return;
      if (received.method === 'CONNECT') this.onConnect(caller, received);
      else caller.upgrade(received);
    };
    // No request timeout, which would cut a long upload, and no idle timeout, which would race callers' own pools.
    const options = {
      requestTimeout: 0,
      keepAliveTimeout: 0,
      connectionsCheckingInterval: 1000,
      requireHostHeader: false,
    };
    const server = createServer({ ...options, IncomingMessage: Incoming }, serve);
    // Past its own count Node drops fields in silence.
    server.maxHeadersCount = 0;
    return server
      .on('checkContinue', serve)
      .on('checkExpectation', serve)
      .on('connect', switchProtocols)
      .on('upgrade', switchProtocols);
  }

  #onClientError(error: Error, socket: Duplex): void {
    const failure = parserFailure(error, this.parts.limits());
    if (failure) this.#callers.get(socket)?.reject(failure);
    else socket.destroy();
  }
}
