import { type FetchRequest, type StreamRequest, StreamRequestSchema } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, Failure } from '../../model/failure.js';
import { type Fields, firstValue } from '../../model/fields.js';
import { NARROW_WINDOW_BYTES } from '../../model/receive-window.js';
import type { Handler, ResponseHead } from '../../model/response.js';
import { type RequestStart, readRequest } from './read-request.js';
import { Rpc } from './rpc.js';
import { StreamedUpload } from './streamed-upload.js';
import { asBuffer } from './wire-fields.js';
import { streamData, streamEnd, streamStart } from './write-response.js';

/** The origin is paused while this much waits for the caller, or while anything does once room is scarce. */
const MAX_UNSENT_BYTES = 256 * 1024;
const UNSENT_SHARE = 0.25;

/**
 * Passes both bodies on in pieces. The next message is read only when the origin has taken the last, and the origin
 * is read only as fast as the caller reads.
 */
export class StreamRpc extends Rpc implements Handler {
  #started = false;
  #upload: StreamedUpload | undefined;
  /** A body of length 0 is whole with its head, so that waits for `end`. */
  #sendAtEnd: (() => void) | undefined;
  /** What the call's buffers hold for the last message, until the next is asked for. */
  #messageBytes = 0;
  #isOriginPaused = false;

  onMessage(bytes: Buffer): void {
    this.#messageBytes = bytes.length;
    const message = this.decode(StreamRequestSchema, bytes);
    const fault = message && this.#follow(message.part);
    if (fault) this.onFailure(fault);
  }

  onHalfClose(): void {
    if (!this.#started) this.onFailure(badRequest('The call closed before `start`.'));
    else if (this.#upload?.ended === false)
      this.onFailure(badRequest('The call closed without `end`, so the upload was aborted.'));
  }

  /** The upload needs the room more than its copy for replay does. */
  override onWaitForRoom(): void {
    super.onWaitForRoom();
    this.#upload?.body.release();
  }

  onHead(head: ResponseHead): void {
    this.noteHead(head);
    this.#upload?.body.release();
    this.write(streamStart(head, this.state.redirects));
  }

  onData(chunk: Buffer): void {
    this.responseBytes += chunk.length;
    this.write(streamData(chunk));
    if (this.#wantsMore) return;
    this.#isOriginPaused = true;
    this.control.pause();
  }

  onEnd(trailers: Fields): void {
    this.succeed(streamEnd(trailers));
  }

  override onSent(): void {
    if (!this.#isOriginPaused || !this.#wantsMore) return;
    this.#isOriginPaused = false;
    this.control.resume();
  }

  override onCancel(): void {
    super.onCancel();
    this.#upload?.body.discard();
  }

  override onFailure(failure: Failure): void {
    super.onFailure(failure);
    this.#upload?.body.discard();
  }

  get #wantsMore(): boolean {
    const { outbox, buffers } = this.call;
    return outbox.cost === 0 || (outbox.cost < MAX_UNSENT_BYTES && buffers.hasRoomFor(MAX_UNSENT_BYTES, UNSENT_SHARE));
  }

  #follow(part: StreamRequest['part']): Failure | undefined {
    const upload = this.#upload;
    if (part.case === 'start') return this.#started ? badRequest('`start` came twice.') : this.#start(part.value);
    if (!this.#started) return badRequest('`start` must come first.');
    if (!upload || upload.ended) {
      if (part.case === 'data') return badRequest('`data` needs a `streamed` body, and must come before `end`.');
    } else if (part.case === 'data') {
      if (upload.received > NARROW_WINDOW_BYTES) this.call.reader.inbox.widen();
      return upload.onData(asBuffer(part.value));
    } else if (part.case === 'end') {
      const fault = upload.onEnd(part.value);
      if (fault) return fault;
      this.call.reader.inbox.leaveWindow();
      this.#sendAtEnd?.();
    }
    this.#read();
    return undefined;
  }

  #start(message: FetchRequest): Failure | undefined {
    this.#started = true;
    const start = readRequest(message, this.parts.limits());
    if (start instanceof Failure) return start;
    if (message.body.case !== 'streamed') {
      this.admit(start, () => this.#sendWhole(start));
      return undefined;
    }
    const { length } = message.body.value;
    if (length !== undefined && length > Number.MAX_SAFE_INTEGER) return badRequest("The body's length is too large.");
    this.admit(start, () => this.#startUpload(start, length === undefined ? undefined : Number(length)));
    return undefined;
  }

  #sendWhole(start: RequestStart): void {
    this.call.reader.inbox.leaveWindow();
    this.sendWhole(start, this.#messageBytes, this);
    this.#messageBytes = 0;
    this.#read();
  }

  #startUpload(start: RequestStart, length: number | undefined): void {
    const announcesTrailers = firstValue(start.fields, 'trailer') !== undefined;
    const { caller } = this.call.buffers;
    const upload = new StreamedUpload(length, announcesTrailers, this.parts, caller, () => this.#read());
    this.#upload = upload;
    if (upload.body.length !== 0) this.send(start, upload.body, this);
    else {
      this.#sendAtEnd = () => this.send(start, upload.body, this);
      upload.resume();
    }
  }

  #read(): void {
    this.call.buffers.adjust(-this.#messageBytes);
    this.#messageBytes = 0;
    this.call.reader.read();
  }
}
