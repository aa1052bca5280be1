import { toBinary } from '@bufbuild/protobuf';
import {
  type FetchRequest,
  type StreamRequest,
  StreamRequestSchema,
  type StreamResponse,
  StreamResponseSchema,
} from '../../gen/warmline/v1/gateway_pb.js';
import { WholeBody } from '../../model/body.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Fields, firstValue, NO_FIELDS } from '../../model/fields.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import { type RequestStart, readRequest } from './read-request.js';
import { Rpc } from './rpc.js';
import { StreamedUpload } from './streamed-upload.js';
import { asBuffer, toHeaders } from './wire-fields.js';
import { fetchResponse } from './write-response.js';

/** The origin is paused while this much waits for the caller. */
const MAX_UNSENT_BYTES = 256 * 1024;
/** What a message costs beyond its bytes. */
const MESSAGE_OVERHEAD_BYTES = 256;
const NO_BYTES = new Uint8Array();

const encode = (part: StreamResponse['part']): Uint8Array =>
  toBinary(StreamResponseSchema, { $typeName: 'warmline.v1.StreamResponse', part });

export class StreamRpc extends Rpc implements Handler {
  #started = false;
  #upload: StreamedUpload | undefined;
  /** A body of length 0 is whole with its head, so that waits for `end`. */
  #sendAtEnd: (() => void) | undefined;
  #unsentBytes = 0;
  #reading = false;
  #readAgain = false;

  protected take(bytes: Buffer): void {
    const message = this.decode(StreamRequestSchema, bytes);
    const fault = message && this.#follow(message.part);
    if (fault) this.onFailure(fault);
  }

  onReceiveHalfClose(): void {
    if (!this.#started) this.onFailure(badRequest('The call closed before `start`.'));
    else if (this.#upload?.ended === false)
      this.onFailure(badRequest('The call closed without `end`, so the upload was aborted.'));
  }

  onHead(head: ResponseHead): void {
    this.head = head;
    this.#upload?.body.release();
    this.#write(encode({ case: 'start', value: fetchResponse(head, this.state.redirects, NO_BYTES, NO_FIELDS) }));
  }

  onData(chunk: Buffer): void {
    this.responseBytes += chunk.length;
    this.#write(encode({ case: 'data', value: chunk }));
  }

  onEnd(trailers: Fields): void {
    this.succeed(encode({ case: 'end', value: { $typeName: 'warmline.v1.BodyEnd', trailers: toHeaders(trailers) } }));
  }

  override onCancel(): void {
    super.onCancel();
    this.#upload?.body.release();
  }

  #follow(part: StreamRequest['part']): Failure | undefined {
    const upload = this.#upload;
    if (part.case === 'start') return this.#started ? badRequest('`start` came twice.') : this.#start(part.value);
    if (!this.#started) return badRequest('`start` must come first.');
    if (!upload || upload.ended) {
      if (part.case === 'data') return badRequest('`data` needs a `streamed` body, and must come before `end`.');
    } else if (part.case === 'data') return upload.onData(asBuffer(part.value));
    else if (part.case === 'end') {
      const fault = upload.onEnd(part.value);
      if (fault) return fault;
      this.#sendAtEnd?.();
    }
    this.#read();
    return undefined;
  }

  #start(message: FetchRequest): Failure | undefined {
    this.#started = true;
    const start = readRequest(message, this.parts.limits());
    if (start instanceof Failure) return start;
    if (message.body.case === 'streamed') return this.#startUpload(start, message.body.value.length);
    this.send(start, start.bytes && new WholeBody(start.bytes), this);
    this.#read();
    return undefined;
  }

  #startUpload(start: RequestStart, length: bigint | undefined): Failure | undefined {
    if (length !== undefined && length > Number.MAX_SAFE_INTEGER) return badRequest("The body's length is too large.");
    const announcesTrailers = firstValue(start.fields, 'trailer') !== undefined;
    const upload = new StreamedUpload(
      length === undefined ? undefined : Number(length),
      announcesTrailers,
      this.parts,
      this.context.caller.connection.callerName,
      () => this.#read(),
    );
    this.#upload = upload;
    if (upload.body.length !== 0) this.send(start, upload.body, this);
    else {
      this.#sendAtEnd = () => this.send(start, upload.body, this);
      upload.resume();
    }
    return undefined;
  }

  /** A loop, since grpc-js answers from within `startRead` while it has messages queued. */
  #read(): void {
    this.#readAgain = true;
    if (this.#reading) return;
    this.#reading = true;
    while (this.#readAgain && !this.over) {
      this.#readAgain = false;
      this.call.startRead();
    }
    this.#reading = false;
  }

  #write(message: Uint8Array): void {
    const cost = message.length + MESSAGE_OVERHEAD_BYTES;
    this.#unsentBytes += cost;
    this.call.sendMessage(message, () => {
      this.#unsentBytes -= cost;
      if (this.#unsentBytes < MAX_UNSENT_BYTES) this.control.resume();
    });
    if (this.#unsentBytes >= MAX_UNSENT_BYTES) this.control.pause();
  }
}
