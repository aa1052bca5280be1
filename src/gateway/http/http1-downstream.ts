import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Limits } from '../../config/config.js';
import type { CallerConnection } from '../../model/caller.js';
import type { Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import { crossSiteRefusal, reboundRefusal } from '../browser-guard.js';
import { headText } from '../problem.js';
import { lingeringClose } from './closing.js';
import type { Downstream, DownstreamBody } from './downstream.js';
import { Http1Body } from './http1-body.js';
import { versionFault } from './incoming.js';
import { type RequestHead, readHead } from './read-head.js';
import type { TrailerFraming } from './response-fields.js';
import type { ServedTunnel } from './served-tunnel.js';

const CUT_LINGER_MS = 2000;

/** A caller's HTTP/1.1 connection, as one of its requests sees it. */
export interface Http1Connection {
  readonly socket: Socket;
  readonly connection: CallerConnection;
  readonly tunnel: ServedTunnel | undefined;
  /** It came to a loopback listener, which a local browser can reach. */
  readonly isLocal: boolean;
  readonly isDraining: boolean;
  reset(): void;
}

/** What becomes of the origin's socket at a 101 or an open tunnel. `head` is the response that announces it. */
export type OnUpgrade = (head: string, far: Socket) => void;

/** One request on Node's HTTP/1.1 server. */
export class Http1Downstream implements Downstream {
  readonly maxStatus = 999;
  readonly connection: CallerConnection;
  readonly tunnel: ServedTunnel | undefined;
  #fields: Fields | undefined;

  constructor(
    private readonly host: Http1Connection,
    readonly received: IncomingMessage,
    readonly response: ServerResponse,
    private readonly onUpgrade?: OnUpgrade,
  ) {
    this.connection = host.connection;
    this.tunnel = host.tunnel;
  }

  get trailerFraming(): TrailerFraming {
    return this.received.httpVersionMinor > 0 ? 'chunked' : 'never';
  }

  get bufferedBytes(): number {
    return this.host.socket.writableLength;
  }

  /** Whether a body has begun whose only end is the connection's. */
  get runsUntilClose(): boolean {
    const fields = this.#fields;
    return fields !== undefined && !this.response.chunkedEncoding && firstValue(fields, 'content-length') === undefined;
  }

  readHead(limits: Limits): RequestHead | Failure {
    const { received, tunnel } = this;
    // A page can send neither the proxy form nor a CONNECT.
    const isOpenToPages = !tunnel && received.url?.startsWith('/') && this.host.isLocal;
    const { rawHeaders } = received;
    const refusal = isOpenToPages ? (reboundRefusal(rawHeaders) ?? crossSiteRefusal(rawHeaders, false)) : undefined;
    return refusal ?? versionFault(received) ?? readHead(received, limits, tunnel);
  }

  openBody(): DownstreamBody {
    return new Http1Body(this.received, this.response, this.host.socket);
  }

  writeInterim(status: number, reason: string, fields: Fields): void {
    const { socket } = this.host;
    // A 1xx cannot be held back, so a caller that is not reading goes without.
    if (this.received.httpVersionMinor > 0 && !socket.writableNeedDrain)
      socket.write(headText(status, reason, fields), 'latin1');
  }

  setHead(status: number, reason: string, fields: string[]): void {
    const { response } = this;
    if (this.host.isDraining) response.shouldKeepAlive = false;
    if (this.tunnel) response.sendDate = false;
    response.writeHead(status, reason, fields);
    this.#fields = fields;
  }

  flushHead(): void {
    this.response.flushHeaders();
  }

  write(chunk: Buffer): boolean {
    return this.response.write(chunk);
  }

  end(trailers: Fields, lastChunk?: Buffer): void {
    if (trailers.length > 0) this.response.addTrailers(pairsOf(trailers));
    this.response.end(lastChunk);
  }

  upgrade(status: number, reason: string, fields: Fields, far: Socket): void {
    this.response.detachSocket(this.host.socket);
    this.onUpgrade?.(headText(status, reason, status === 101 ? ['Connection', 'Upgrade', ...fields] : fields), far);
  }

  cut(missingBytes: number | undefined): void {
    const { response, host } = this;
    // A caller that has every byte takes the response for whole, and may be sending its next request already.
    if (!response.chunkedEncoding && missingBytes === 0) response.end();
    // Node 24 keeps what was written in this tick inside the response until the next, and a close would lose it.
    else if (!this.runsUntilClose) process.nextTick(lingeringClose, host.socket, CUT_LINGER_MS);
    // Where the close is all the framing, only a reset says that the body is not whole.
    else host.socket.write('', () => host.reset());
  }

  reset(): void {
    this.host.reset();
  }

  closeAfter(): void {
    this.response.shouldKeepAlive = false;
  }
}

/** A CONNECT that has had its 200. The caller speaks another protocol by now, so a failure can only be a reset. */
export class AnsweredDownstream extends Http1Downstream {
  override writeInterim(): void {}

  override setHead(): void {}

  override end(): void {
    this.reset();
  }
}

function pairsOf(fields: Fields): [string, string][] {
  return fields.flatMap((name, index): [string, string][] =>
    index % 2 === 0 ? [[name, fields[index + 1] as string]] : [],
  );
}
