import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import { allValues, type Fields, firstValue, listMembers, NO_FIELDS, withoutFields } from '../model/fields.js';
import type { Origin } from '../model/origin.js';
import type { Request } from '../model/request.js';
import type { Handler, ResponseHead } from '../model/response.js';
import type { Step } from '../model/step.js';
import { Undecodable } from './decompress/blocks.js';
import { ByteQueue } from './decompress/byte-queue.js';
import { DECODERS, type Decoder } from './decompress/decoders.js';
import { Relay } from './step/relay.js';

/** Small bodies often compress extremely well, and do no harm by it. */
const FREE_EXPANSION_BYTES = 16 * 2 ** 20;
const MAX_STACKED_CODINGS = 3;
const MAX_QUEUED_BYTES = 64 * 1024;
const UNDECODABLE = 'a body that does not decode as its Content-Encoding says';

/** What the decompressors of one response share. */
interface Decoding {
  readonly method: string;
  readonly maxExpansion: number;
  readonly observer: Observer;
  wireBytes: number;
  isRepaired: boolean;
}

/** Thrown through a decoder to stop it, once its response is over. */
class Stopped extends Error {}

const codingsOf = (fields: Fields): string[] =>
  allValues(fields, 'content-encoding')
    .flatMap(listMembers)
    .filter((coding) => coding !== 'identity');

/**
 * Undoes the outermost content coding of a response.
 *
 * 1. Data that is whole is delivered, even where its checksum is missing or other bytes follow it.
 * 2. Data that was flushed but never finished counts as whole only if HTTP's own framing says that nothing is missing.
 * 3. Cut data, a wrong checksum and too much expansion fail the response.
 */
class Decompressor extends Relay {
  /** Undefined while the response passes as it is. */
  #input: ByteQueue | undefined;
  #trailers = NO_FIELDS;
  #flow: 'flowing' | 'paused' | 'over' = 'flowing';
  #wake: (() => void) | undefined;
  #bytesOut = 0;

  constructor(
    handler: Handler,
    private readonly shared: Decoding,
    private readonly isOutermost: boolean,
  ) {
    super(handler);
  }

  override onHead(head: ResponseHead): void {
    const codings = codingsOf(head.fields);
    const hasWholeBody = this.shared.method !== 'HEAD' && ![204, 206, 304].includes(head.status);
    const decodable = codings.length <= MAX_STACKED_CODINGS && codings.every((coding) => DECODERS.has(coding));
    const decoder = hasWholeBody && decodable ? DECODERS.get(codings.pop() ?? '') : undefined;
    if (!decoder) {
      this.handler.onHead(head);
      return;
    }
    const fields = withoutFields(head.fields, (name) => name === 'content-encoding' || name === 'content-length');
    if (codings.length > 0) fields.push('Content-Encoding', codings.join(', '));
    this.#input = new ByteQueue(() => this.upstream.resume());
    this.#decode(decoder, this.#input, head).catch((error) => this.shared.observer.internalError(error));
    this.handler.onHead({ ...head, fields });
  }

  override onData(chunk: Buffer): void {
    if (!this.#input) {
      this.handler.onData(chunk);
      return;
    }
    if (this.isOutermost) this.shared.wireBytes += chunk.length;
    this.#input.push(chunk);
    if (this.#input.bytes > MAX_QUEUED_BYTES) this.upstream.pause();
  }

  override onEnd(trailers: Fields): void {
    this.#trailers = trailers;
    if (this.#input) this.#input.end();
    else this.handler.onEnd(trailers);
  }

  override onFailure(failure: Failure): void {
    this.#stop();
    this.handler.onFailure(failure);
  }

  override pause(): void {
    if (this.#flow === 'flowing') this.#flow = 'paused';
    if (!this.#input) this.upstream.pause();
  }

  override resume(): void {
    if (this.#flow === 'paused') this.#flow = 'flowing';
    this.#wake?.();
    if (!this.#input || this.#input.bytes <= MAX_QUEUED_BYTES) this.upstream.resume();
  }

  override abort(): void {
    this.#stop();
    this.upstream.abort();
  }

  #stop(): void {
    this.#flow = 'over';
    this.#input?.end();
    this.#wake?.();
  }

  async #decode(decoder: Decoder, input: ByteQueue, { origin, endsAtClose }: ResponseHead): Promise<void> {
    try {
      const ending = await decoder(input, (chunk) => this.#deliver(chunk, origin));
      if (this.#flow === 'over') return;
      if (ending === 'flushed' && endsAtClose) throw new Undecodable();
      if (ending !== 'clean') this.#noteRepair(origin);
      this.handler.onEnd(this.#trailers);
    } catch (error) {
      if (this.#flow === 'over') return;
      if (error instanceof Undecodable) this.#refuse(origin, UNDECODABLE);
      else {
        this.shared.observer.internalError(error);
        this.#fail(
          new Failure('proxy_internal_error', `The daemon failed while it decoded a body from ${origin.text}.`),
        );
      }
    }
  }

  async #deliver(chunk: Buffer, origin: Origin): Promise<void> {
    while (this.#flow === 'paused') {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#flow === 'over') throw new Stopped();
    const { maxExpansion, wireBytes } = this.shared;
    this.#bytesOut += chunk.length;
    if (this.#bytesOut <= FREE_EXPANSION_BYTES + maxExpansion * wireBytes) this.handler.onData(chunk);
    else {
      const advice = 'Raise limits.maxExpansion, or turn decompress off';
      this.#refuse(origin, `a body that expands more than ${maxExpansion} times. ${advice}`);
    }
  }

  #noteRepair(origin: Origin): void {
    if (!this.shared.isRepaired) this.shared.observer.responseRepaired(origin, 'compressed_ending');
    this.shared.isRepaired = true;
  }

  #refuse(origin: Origin, cause: string): void {
    this.#fail(new Failure('http_response_content_coding', `${origin.text} sent ${cause}.`));
  }

  #fail(failure: Failure): void {
    this.abort();
    this.handler.onFailure(failure);
  }
}

function acceptingCompression(request: Request): Request {
  const { fields } = request;
  // A range of a compressed body cannot be decoded.
  if (firstValue(fields, 'accept-encoding') !== undefined || firstValue(fields, 'range') !== undefined) return request;
  return { ...request, fields: [...fields, 'Accept-Encoding', 'gzip, deflate, br'] };
}

export function decompressStep(byDefault: boolean, maxExpansion: number, next: Step, observer: Observer): Step {
  return (request, handler) => {
    if (!(request.options.decompress ?? byDefault)) return next(request, handler);
    const shared = { method: request.method, maxExpansion, observer, wireBytes: 0, isRepaired: false };
    let step = next;
    for (let layer = 0; layer < MAX_STACKED_CODINGS; layer++) {
      const inner = step;
      step = (sent, outer) => new Decompressor(outer, shared, layer === 0).send(inner, sent);
    }
    return step(acceptingCompression(request), handler);
  };
}
