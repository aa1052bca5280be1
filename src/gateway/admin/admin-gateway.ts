import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import Fastify, { type FastifyReply, type FastifyRequest } from 'fastify';
import { badRequest, Failure } from '../../model/failure.js';
import { isLoopback } from '../../model/loopback.js';
import { type Origin, parseOrigin } from '../../model/origin.js';
import type { PoolsStatus } from '../../model/pool-status.js';
import { crossSiteRefusal, reboundRefusal } from '../browser-guard.js';
import type { Gateway } from '../gateway.js';
import { NO_SCHEMAS } from '../no-schemas.js';
import { replyWithProblem } from '../problem.js';
import { statusPage } from './status-page/page.js';

/** What the admin listener can ask of the daemon. */
export interface Controls {
  isReady(): boolean;
  pools(): PoolsStatus & { instance: string };
  /** What is known of origins, for the daemon that replaces this one. */
  history(): object;
  metricsBody(): Readable;
  /** Each listener's bound addresses, and whether callers need a token. */
  listeners(): Record<string, string[] | boolean>;
  /** The certificate that callers must trust, where the daemon has a CA or a use for one. */
  trustedCa(): Promise<string> | undefined;
  /** Resolves to what is wrong with the file, if anything. */
  reload(): Promise<string | undefined>;
  warm(origin: Origin, connections: number): Promise<number | Failure>;
  /** Returns how many connections were retired. */
  drain(origin: Origin): number;
}

const ROUTES =
  'GET /, /healthz, /readyz, /metrics, /v1/pools, /v1/history, /v1/listeners and /v1/ca.pem; POST /v1/reload, /v1/pools/warm and /v1/pools/drain';
const TIMEOUT_MS = 10_000;

function refusalOf({ raw, method }: FastifyRequest): Failure | undefined {
  const { localAddress, remoteAddress } = raw.socket;
  const changesState = method !== 'GET' && method !== 'HEAD';
  if (changesState && remoteAddress !== undefined && !isLoopback(remoteAddress)) {
    return new Failure('http_request_denied', 'Only a caller on loopback or a Unix socket may change the daemon.');
  }
  if (!isLoopback(localAddress ?? '')) return undefined;
  // A link from elsewhere may lead to the status page; the linking page sees nothing of it.
  const isVisit = !changesState && raw.url === '/' && raw.headers['sec-fetch-mode'] === 'navigate';
  return reboundRefusal(raw.rawHeaders) ?? (isVisit ? undefined : crossSiteRefusal(raw.rawHeaders, true));
}

function orderIn(body: unknown): { origin: Origin; connections: number } | Failure {
  let order: { origin?: unknown; connections?: unknown } | null = null;
  try {
    order = JSON.parse(String(body));
  } catch {}
  if (typeof order?.origin !== 'string')
    return badRequest('The body must be JSON, as in {"origin": "https://api.example.com"}.');
  const { connections = 1 } = order;
  if (typeof connections !== 'number' || !Number.isInteger(connections) || connections < 1) {
    return badRequest('connections must be a whole number, 1 or more.');
  }
  const origin = parseOrigin(order.origin);
  return origin instanceof Failure ? origin : { origin, connections };
}

const text = (reply: FastifyReply, status: number, line: string) =>
  reply.code(status).type('text/plain').send(`${line}\n`);

export class AdminGateway implements Gateway {
  readonly #app = Fastify({
    schemaController: NO_SCHEMAS,
    bodyLimit: 16 * 1024,
    requestTimeout: TIMEOUT_MS,
    http: { headersTimeout: TIMEOUT_MS, connectionsCheckingInterval: TIMEOUT_MS / 2 },
  });

  constructor(controls: Controls) {
    const app = this.#app;
    // Whatever the type: `curl -d` calls JSON a form.
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body));
    app.addHook('onRequest', async (request, reply) => {
      const refusal = refusalOf(request);
      reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
      return refusal && replyWithProblem(reply, refusal);
    });
    app.setNotFoundHandler((_request, reply) =>
      replyWithProblem(reply, badRequest(`This is the admin listener. It has ${ROUTES}.`, 404)),
    );

    app.get('/', (_request, reply) => {
      const { html, contentSecurityPolicy } = statusPage();
      return reply.type('text/html; charset=utf-8').header('content-security-policy', contentSecurityPolicy).send(html);
    });
    app.get('/healthz', (_request, reply) => text(reply, 200, 'ok'));
    app.get('/readyz', (_request, reply) =>
      controls.isReady() ? text(reply, 200, 'ready') : text(reply, 503, 'not ready'),
    );
    app.get('/metrics', (_request, reply) =>
      reply.type('text/plain; version=0.0.4; charset=utf-8').send(controls.metricsBody()),
    );
    app.get('/v1/pools', () => controls.pools());
    app.get('/v1/history', () => controls.history());
    app.get('/v1/listeners', () => controls.listeners());
    app.get('/v1/ca.pem', async (_request, reply) => {
      const pem = await controls.trustedCa();
      return pem === undefined
        ? replyWithProblem(reply, badRequest('This daemon has no CA, because listen.terminate is off.', 404))
        : reply.type('application/x-pem-file').send(pem);
    });
    app.post('/v1/reload', async (_request, reply) => {
      const mistakes = await controls.reload();
      return mistakes === undefined
        ? { reloaded: true }
        : replyWithProblem(reply, new Failure('proxy_configuration_error', mistakes, 400));
    });
    app.post('/v1/pools/warm', async ({ body }, reply) => {
      const order = orderIn(body);
      const open = order instanceof Failure ? order : await controls.warm(order.origin, order.connections);
      return open instanceof Failure ? replyWithProblem(reply, open) : { open };
    });
    app.post('/v1/pools/drain', ({ body }, reply) => {
      const order = orderIn(body);
      return order instanceof Failure ? replyWithProblem(reply, order) : { drained: controls.drain(order.origin) };
    });
  }

  async start(): Promise<void> {
    await this.#app.ready();
    this.#app.server.emit('listening');
  }

  accept(socket: Socket): void {
    this.#app.server.emit('connection', socket);
  }

  async drain(): Promise<void> {}

  close(): void {
    this.#app.server.closeAllConnections();
    this.#app.server.close();
  }
}
