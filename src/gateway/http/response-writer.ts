import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { type Delivery, Failure, UNAUTHENTICATED } from '../../model/failure.js';
import { type Fields, firstValue, NO_FIELDS } from '../../model/fields.js';
import type { Request } from '../../model/request.js';
import type { ResponseHead } from '../../model/response.js';
import { problemOf } from '../problem.js';
import type { Downstream } from './downstream.js';
import { grpcFailureFields, isGrpc } from './grpc-failure.js';
import { Prefix } from './prefix.js';
import { responseFields, withoutCookies } from './response-fields.js';

const MAX_HELD_BYTES = 16_384;

/**
 * Writes one response in the form that its caller asked in: prefix, proxy or inside a tunnel.
 *
 * 1. The origin's head and a small first chunk are held, so that a small response leaves in one piece.
 * 2. A failure before the head has gone is a problem response, or a gRPC status for a gRPC call in a tunnel.
 * 3. A failure after that cuts the response, or ends a gRPC call with its status in the trailers.
 */
export class ResponseWriter {
  /** What the caller was given, once that is settled. */
  status: number | undefined;
  head: ResponseHead | undefined;
  bodyBytes = 0;
  /** Undefined where the call was too malformed to become a request. */
  request: Request | undefined;
  wantsTiming = false;
  readonly #isPrefixed: boolean;
  #heldChunk: Buffer | undefined;

  constructor(private readonly downstream: Downstream) {
    this.#isPrefixed = !downstream.tunnel && downstream.received.url?.startsWith('/') === true;
  }

  interim(status: number, reason: string, fields: Fields): void {
    this.downstream.writeInterim(status, reason, this.#isPrefixed ? withoutCookies(fields) : fields);
  }

  /** Returns why the caller cannot be given this head, if that is so. */
  holdHead(head: ResponseHead): Failure | undefined {
    if (head.status > this.downstream.maxStatus) {
      const detail = `${head.origin.text} answered with status ${head.status}, which the daemon can pass on only in HTTP/1.1.`;
      return new Failure('http_protocol_error', detail);
    }
    this.head = head;
    return undefined;
  }

  /** Sends what is held. */
  flush(): void {
    if (!this.#setHead()) return;
    const held = this.#takeHeldChunk();
    if (held) this.downstream.write(held);
    else this.downstream.flushHead();
  }

  write(chunk: Buffer): boolean {
    if (this.#heldChunk) this.flush();
    else if (this.status === undefined && chunk.length < MAX_HELD_BYTES) {
      this.#heldChunk = chunk;
      return true;
    }
    this.#setHead();
    this.bodyBytes += chunk.length;
    return this.downstream.write(chunk);
  }

  end(trailers: Fields): void {
    this.#setHead();
    this.downstream.end(this.#isPrefixed ? withoutCookies(trailers) : trailers, this.#takeHeldChunk());
  }

  upgrade(head: ResponseHead, far: Socket): void {
    const fields = this.#fieldsOf(head);
    this.head = head;
    this.status = head.status;
    this.downstream.upgrade(head.status, head.reason, fields, far);
  }

  fail(failure: Failure, delivery: Delivery): void {
    const { downstream } = this;
    // Outside a tunnel nothing speaks gRPC to its origin, so the type alone changes nothing there.
    const expectsGrpcStatus = downstream.tunnel !== undefined && isGrpc(downstream.received.rawHeaders);
    if (this.status === undefined) {
      // The token came with the CONNECT, so only a new tunnel can bring a fresh one.
      if (downstream.tunnel && failure.status === UNAUTHENTICATED) downstream.closeAfter('token');
      if (expectsGrpcStatus)
        this.#answer(200, ['content-type', 'application/grpc', ...grpcFailureFields(failure, delivery)]);
      else {
        const { status, fields, body } = problemOf(failure, delivery, !downstream.tunnel && !this.#isPrefixed);
        this.#answer(status, fields, body);
      }
      return;
    }
    const missingBytes = this.#missingBytes();
    if (expectsGrpcStatus && downstream.trailerFraming === 'always' && missingBytes === undefined)
      downstream.end(grpcFailureFields(failure, delivery));
    // After an exception it is not known what was written.
    else if (failure.type === 'proxy_internal_error') downstream.reset();
    else downstream.cut(missingBytes);
  }

  #answer(status: number, fields: string[], body?: Buffer): void {
    this.downstream.setHead(status, STATUS_CODES[status] ?? '', fields);
    this.status = status;
    this.downstream.end(NO_FIELDS, body);
  }

  #takeHeldChunk(): Buffer | undefined {
    const held = this.#heldChunk;
    this.#heldChunk = undefined;
    this.bodyBytes += held?.length ?? 0;
    return held;
  }

  #setHead(): boolean {
    const { head } = this;
    if (!head || this.status !== undefined) return false;
    this.downstream.setHead(head.status, head.reason, this.#fieldsOf(head));
    this.status = head.status;
    return true;
  }

  #missingBytes(): number | undefined {
    const { head } = this;
    const length = head && this.#hasBody(head) ? firstValue(head.fields, 'content-length') : 0;
    return length === undefined ? undefined : Number(length) - this.bodyBytes;
  }

  #hasBody({ status }: ResponseHead): boolean {
    return this.downstream.received.method !== 'HEAD' && status !== 204 && status !== 304;
  }

  #fieldsOf(head: ResponseHead): string[] {
    const { tunnel, received, trailerFraming } = this.downstream;
    const { origin, state, wantsTrailers } = this.request as Request;
    const redirected = state.redirects.length > 0;
    return responseFields(head, {
      prefix: this.#isPrefixed
        ? () => new Prefix(received.url ?? '', origin, head, redirected, firstValue(received.rawHeaders, 'host'))
        : undefined,
      addsVia: !tunnel,
      redirected,
      timing: this.wantsTiming,
      wantsTrailers,
      trailerFraming: trailerFraming === 'chunked' && !this.#hasBody(head) ? 'never' : trailerFraming,
    });
  }
}
