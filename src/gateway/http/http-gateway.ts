import { createServer, type IncomingMessage, type Server, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import Fastify, { type FastifyReply } from 'fastify';
import type { CallerConnection } from '../../model/caller.js';
import { badRequest, codeOf, type Failure } from '../../model/failure.js';
import { formatDuration } from '../../model/units.js';
import { keepShapeOf } from '../../runtime/keep-shape.js';
import { waitUntilClosed } from '../drain.js';
import type { Gateway, GatewayParts } from '../gateway.js';
import { headTooLarge } from '../head-limits.js';
import { NO_SCHEMAS } from '../no-schemas.js';
import { replyWithProblem } from '../problem.js';
import { CallerSocket } from './caller-socket.js';
import { Incoming } from './incoming.js';
import { namesOrigin, USAGE } from './read-head.js';

export class HttpGateway implements Gateway {
  readonly #callers = new Map<Duplex, CallerSocket>();
  readonly #server: Server & { maxHeaderSize?: number };
  readonly #app;

  constructor(private readonly parts: GatewayParts) {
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

  accept(socket: Socket, connection: CallerConnection): void {
    const { maxHeaderBytes, headTimeout } = this.parts.limits();
    this.#server.maxHeaderSize = maxHeaderBytes;
    this.#server.headersTimeout = headTimeout === Infinity ? 0 : Math.ceil(headTimeout);
    this.#callers.set(socket, new CallerSocket(socket, connection, this.parts));
    socket.once('close', () => this.#callers.delete(socket));
    this.#server.emit('connection', socket);
  }

  async drain(): Promise<void> {
    for (const caller of this.#callers.values()) caller.isDraining = true;
    await waitUntilClosed(this.#callers);
  }

  close(): void {
    for (const caller of this.#callers.values()) caller.cut();
    this.#server.close();
  }

  #createServer(route: (incoming: IncomingMessage, response: ServerResponse) => void): Server {
    const serve = (incoming: IncomingMessage, response: ServerResponse): void => {
      // Fastify's router and body parsers never see a request that is forwarded.
      if (namesOrigin(incoming.url ?? '')) this.#callers.get(incoming.socket)?.serve(incoming, response);
      else route(incoming, response);
    };
    const switchProtocols = (incoming: IncomingMessage, socket: Duplex, earlyBytes: Buffer): void =>
      this.#callers.get(socket)?.switchProtocols(incoming, earlyBytes);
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
    const failure = this.#failureOf(error);
    if (failure) this.#callers.get(socket)?.reject(failure);
    else socket.destroy();
  }

  #failureOf(error: Error): Failure | undefined {
    const limits = this.parts.limits();
    const code = codeOf(error) ?? '';
    if (code === 'HPE_HEADER_OVERFLOW') return headTooLarge(limits);
    if (code === 'HPE_INVALID_METHOD')
      return badRequest('This is not HTTP/1.1, or not a method that Node parses. Other methods need gRPC.');
    if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
      return badRequest(
        `No whole request head came in ${formatDuration(limits.headTimeout)} (limits.headTimeout).`,
        408,
      );
    }
    return code.startsWith('HPE_') ? badRequest(`The request is not valid HTTP/1.1. ${error.message}.`) : undefined;
  }
}
