import { FetchRequestSchema } from '../../gen/warmline/v1/gateway_pb.js';
import { MAX_PIECE_BYTES } from '../../model/body.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import { readRequest } from './read-request.js';
import { UnaryRpc } from './unary-rpc.js';
import { fetchResponse } from './write-response.js';

/** This many pieces are joined if they are small, so that a body sent byte by byte costs no more than its size. */
const PIECES_TO_JOIN = 256;
/**
 * Responses of unknown length grow piece by piece within this share, which leaves some room for whole claims. It is
 * high because most such claims are far too large, and a few dozen of them fill the budget.
 */
const GROWTH_SHARE = 0.9;

const NO_ROOM = "The daemon's buffers stayed full of this caller's responses. Read them, or raise limits.bufferBudget.";
const WAITED_FOR_ROOM =
  "Time ran out while the response waited for room in the daemon's buffers. See who holds them with warmline status, or raise limits.bufferBudget.";

/**
 * Holds a response until it is whole, and then sends it as one message.
 *
 * 1. A response with a length claims that at its head.
 * 2. One without takes room as it grows. When room gets scarce, it claims the most that it could need.
 * 3. The origin is paused while a claim waits, so a full budget delays a response and does not fail it.
 */
export class FetchRpc extends UnaryRpc implements Handler {
  #pieces: Buffer[] = [];
  #joinedPieces = 0;
  #joinedBytes = 0;
  /** What the call's buffers hold for the response. */
  #charged = 0;
  #expectsBody = true;

  protected run(bytes: Buffer): void {
    const message = this.decode(FetchRequestSchema, bytes);
    if (!message) return;
    const start =
      message.body.case === 'streamed'
        ? badRequest('A streamed body needs the Stream method.')
        : readRequest(message, this.parts.limits());
    if (start instanceof Failure) this.onFailure(start);
    else {
      this.#expectsBody = start.method !== 'HEAD';
      this.admit(start, () => this.sendWhole(start, bytes.length, this));
    }
  }

  onHead(head: ResponseHead): void {
    this.noteHead(head);
    if (!this.#expectsBody || head.status === 304) return;
    const length = Number(firstValue(head.fields, 'content-length') ?? 0);
    if (this.#fits(length) && length > MAX_PIECE_BYTES) this.#claim(length);
  }

  onData(chunk: Buffer): void {
    this.responseBytes += chunk.length;
    if (!this.#fits(this.responseBytes)) return;
    this.#keep(chunk);
    const missing = this.responseBytes - this.#charged;
    if (missing <= 0) return;
    const { buffers } = this.call;
    const hasRoom = buffers.hasRoomFor(missing, this.responseBytes > MAX_PIECE_BYTES ? GROWTH_SHARE : 1);
    this.#chargeFor(this.responseBytes);
    if (hasRoom || buffers.waitingFor) return;
    const length = firstValue((this.head as ResponseHead).fields, 'content-length');
    this.#claim(length === undefined ? this.#maxBytes : Number(length));
  }

  onEnd(trailers: Fields): void {
    const { buffers } = this.call;
    if (buffers.waitingFor && !buffers.budget.overdraw(buffers)) {
      this.onFailure(new Failure('http_response_body_size', NO_ROOM));
      return;
    }
    const { redirects } = this.state;
    const message = fetchResponse(this.head as ResponseHead, redirects, this.#pieces, this.responseBytes, trailers);
    this.#pieces = [];
    if (!this.#fits((message[0] as Buffer).readUInt32BE(1), this.parts.limits().maxMessageBytes)) return;
    // The outbox is charged first, so that a loan from the reserve passes to it.
    this.succeed(message);
    this.#chargeFor(0);
  }

  override onFailure(failure: Failure): void {
    const waitedForRoom = this.head && this.call.buffers.waitingFor && failure.type === 'connection_read_timeout';
    this.#pieces = [];
    super.onFailure(waitedForRoom ? new Failure('http_response_body_size', WAITED_FOR_ROOM) : failure);
  }

  get #maxBytes(): number {
    return Math.min(this.parts.limits().maxMessageBytes, this.parts.budget.limit);
  }

  #fits(bytes: number, maxBytes = this.#maxBytes): boolean {
    if (bytes <= maxBytes) return true;
    const setting = maxBytes === this.parts.limits().maxMessageBytes ? 'maxMessageBytes' : 'bufferBudget';
    const detail = `The response from ${this.head?.origin.text} does not fit in ${maxBytes} bytes. Use Stream, or raise limits.${setting}.`;
    this.onFailure(new Failure('http_response_body_size', detail));
    return false;
  }

  #keep(chunk: Buffer): void {
    if (this.#pieces.push(chunk) - this.#joinedPieces < PIECES_TO_JOIN) return;
    if (this.responseBytes - this.#joinedBytes < PIECES_TO_JOIN * 1024)
      this.#pieces.push(Buffer.concat(this.#pieces.splice(this.#joinedPieces)));
    this.#joinedPieces = this.#pieces.length;
    this.#joinedBytes = this.responseBytes;
  }

  #chargeFor(bytes: number): void {
    this.call.buffers.adjust(bytes - this.#charged);
    this.#charged = bytes;
  }

  #claim(totalBytes: number): void {
    const bytes = totalBytes - this.#charged;
    const outcome = this.call.buffers.claim(bytes, 'started', () => {
      this.#charged += bytes;
      this.control.resume();
    });
    if (outcome === 'granted') this.#charged += bytes;
    else this.control.pause();
  }
}
