import { toBinary } from '@bufbuild/protobuf';
import { FetchRequestSchema, FetchResponseSchema } from '../../gen/warmline/v1/gateway_pb.js';
import { WholeBody } from '../../model/body.js';
import { badRequest, Failure, type FailureType } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import { readRequest } from './read-request.js';
import { UnaryRpc } from './rpc.js';
import { fetchResponse } from './write-response.js';

/** Past this many pieces they are joined, so that a body sent byte by byte costs no more than its size. */
const MAX_PIECES = 4096;

export class FetchRpc extends UnaryRpc implements Handler {
  #pieces: Buffer[] = [];
  #charged = 0;
  readonly #chargedTo = this.context.caller.connection.callerName;
  #expectsBody = true;

  protected run(bytes: Buffer): void {
    const message = this.decode(FetchRequestSchema, bytes);
    if (!message) return;
    const start =
      message.body.case === 'streamed'
        ? badRequest('A streamed body needs the Stream method.')
        : readRequest(message, this.parts.limits());
    if (start instanceof Failure) this.onFailure(start);
    else if (this.#charge(start.bytes?.length ?? 0, 'connection_limit_reached')) {
      this.#expectsBody = start.method !== 'HEAD';
      this.send(start, start.bytes && new WholeBody(start.bytes), this);
    }
  }

  onHead(head: ResponseHead): void {
    this.head = head;
    if (this.#expectsBody && head.status !== 304) this.#fits(Number(firstValue(head.fields, 'content-length') ?? 0));
  }

  onData(chunk: Buffer): void {
    this.responseBytes += chunk.length;
    if (!this.#fits(this.responseBytes) || !this.#charge(chunk.length, 'http_response_body_size')) return;
    if (this.#pieces.push(chunk) > MAX_PIECES) this.#pieces = [Buffer.concat(this.#pieces)];
  }

  onEnd(trailers: Fields): void {
    const body = this.#pieces.length === 1 ? (this.#pieces[0] as Buffer) : Buffer.concat(this.#pieces);
    this.#pieces = [];
    const message = toBinary(
      FetchResponseSchema,
      fetchResponse(this.head as ResponseHead, this.state.redirects, body, trailers),
    );
    if (this.#fits(message.length)) this.succeed(message);
  }

  override onCancel(): void {
    super.onCancel();
    this.parts.budget.giveBack(this.#chargedTo, this.#charged);
    this.#charged = 0;
  }

  #fits(bytes: number): boolean {
    const { maxMessageBytes } = this.parts.limits();
    if (bytes <= maxMessageBytes) return true;
    const detail = `The response from ${this.head?.origin.text} does not fit in ${maxMessageBytes} bytes. Use Stream, or raise limits.maxMessageBytes.`;
    this.onFailure(new Failure('http_response_body_size', detail));
    return false;
  }

  #charge(bytes: number, type: FailureType): boolean {
    if (!this.parts.budget.take(this.#chargedTo, bytes)) {
      this.onFailure(new Failure(type, "The daemon's buffers are full. Use Stream, or raise limits.bufferBudget."));
      return false;
    }
    this.#charged += bytes;
    return true;
  }
}
