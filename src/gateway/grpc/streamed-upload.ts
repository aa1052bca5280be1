import type { BodyEnd } from '../../gen/warmline/v1/gateway_pb.js';
import { badRequest, Failure } from '../../model/failure.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import { type BodySource, StreamedBody } from '../../model/streamed-body.js';
import type { GatewayParts } from '../gateway.js';
import { headFault } from '../head-limits.js';
import { fromHeaders } from './wire-fields.js';

/** A request body that comes in `data` messages. The origin gets it whole only once `end` has said that it is. */
export class StreamedUpload implements BodySource {
  readonly body: StreamedBody;
  ended = false;
  received = 0;
  #lastByte: Buffer | undefined;
  #wanted = false;

  /** `announced` is held against the messages. With `announcesTrailers` the body goes chunked all the same. */
  constructor(
    private readonly announced: number | undefined,
    announcesTrailers: boolean,
    private readonly parts: GatewayParts,
    callerName: string,
    private readonly read: () => void,
  ) {
    this.body = new StreamedBody(
      announcesTrailers ? undefined : announced,
      this,
      parts.limits().replayBytes,
      parts.budget,
      callerName,
    );
  }

  pause(): void {
    this.#wanted = false;
  }

  resume(): void {
    this.#wanted = true;
    this.read();
  }

  onData(chunk: Buffer): Failure | undefined {
    this.received += chunk.length;
    if (this.received > (this.announced ?? Infinity))
      return badRequest(`The body is longer than its length of ${this.announced}.`);
    if (this.received === this.body.length && chunk.length > 0) {
      this.#lastByte = Buffer.from(chunk.subarray(-1));
      this.body.push(chunk.subarray(0, -1));
    } else this.body.push(chunk);
    if (this.#wanted) this.read();
    return undefined;
  }

  onEnd(end: BodyEnd): Failure | undefined {
    const trailers = fromHeaders(end.trailers);
    if (trailers instanceof Failure) return trailers;
    if (this.received < (this.announced ?? 0))
      return badRequest(`The body ended at ${this.received} of its ${this.announced} bytes.`);
    if (trailers.length > 0 && this.body.length !== undefined) {
      return badRequest('A body with a length can carry trailers only where a Trailer header announces them.');
    }
    const fault = headFault('', trailers, this.parts.limits());
    if (fault) return fault;
    this.ended = true;
    if (this.#lastByte) this.body.push(this.#lastByte);
    this.body.end(endToEndTrailers(trailers));
    return undefined;
  }
}
