import type { Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { Failure } from '../model/failure.js';
import { allValues, type Fields, firstValue, listMembers, withoutFields } from '../model/fields.js';
import type { Request } from '../model/request.js';
import type { Handler, ResponseHead } from '../model/response.js';
import type { Step } from '../model/step.js';
import { Relay } from './step/relay.js';

/** Small bodies often compress extremely well, and do no harm by it. */
const FREE_EXPANSION_BYTES = 16 * 2 ** 20;
const MAX_STACKED_CODINGS = 3;
const OPTIONS = { chunkSize: 64 * 1024 };

const DECODERS = new Map<string, (firstByte: number) => Transform>([
  ['gzip', () => createGunzip(OPTIONS)],
  ['x-gzip', () => createGunzip(OPTIONS)],
  ['br', () => createBrotliDecompress(OPTIONS)],
  // Some origins leave out the zlib wrapper.
  ['deflate', (firstByte) => ((firstByte & 0x8f) === 0x08 ? createInflate(OPTIONS) : createInflateRaw(OPTIONS))],
]);

const codingsOf = (fields: Fields): string[] =>
  allValues(fields, 'content-encoding')
    .flatMap(listMembers)
    .filter((coding) => coding !== 'identity');

/** Undoes the outermost content coding of a response. */
class Decompressor extends Relay {
  #createDecoder: ((firstByte: number) => Transform) | undefined;
  #decoder: Transform | undefined;
  #trailers: Fields | undefined;
  #origin = '';
  #paused = false;
  #bytesOut = 0;

  constructor(
    handler: Handler,
    private readonly method: string,
    private readonly maxExpansion: number,
    /** Shared by the decompressors of one response. */
    private readonly wire: { bytes: number },
    private readonly isOutermost: boolean,
  ) {
    super(handler);
  }

  override onHead(head: ResponseHead): void {
    const codings = codingsOf(head.fields);
    const hasWholeBody = this.method !== 'HEAD' && ![204, 206, 304].includes(head.status);
    const decodable = codings.length <= MAX_STACKED_CODINGS && codings.every((coding) => DECODERS.has(coding));
    this.#createDecoder = hasWholeBody && decodable ? DECODERS.get(codings.pop() ?? '') : undefined;
    if (!this.#createDecoder) {
      this.handler.onHead(head);
      return;
    }
    this.#origin = head.origin.text;
    const fields = withoutFields(head.fields, (name) => name === 'content-encoding' || name === 'content-length');
    if (codings.length > 0) fields.push('Content-Encoding', codings.join(', '));
    this.handler.onHead({ ...head, fields });
  }

  override onData(chunk: Buffer): void {
    if (!this.#createDecoder) {
      this.handler.onData(chunk);
      return;
    }
    if (this.isOutermost) this.wire.bytes += chunk.length;
    this.#decoder ??= this.#watch(this.#createDecoder(chunk[0] as number));
    if (this.#decoder.writable && !this.#decoder.write(chunk)) this.upstream.pause();
  }

  override onEnd(trailers: Fields): void {
    this.#trailers = trailers;
    if (!this.#decoder || this.#decoder.readableEnded) this.handler.onEnd(trailers);
    else this.#decoder.end();
  }

  override onFailure(failure: Failure): void {
    this.#decoder?.destroy();
    this.handler.onFailure(failure);
  }

  override pause(): void {
    this.#paused = true;
    (this.#decoder ?? this.upstream).pause();
  }

  override resume(): void {
    this.#paused = false;
    this.#decoder?.resume();
    if (!this.#decoder?.writableNeedDrain) this.upstream.resume();
  }

  override abort(): void {
    this.#decoder?.destroy();
    this.upstream.abort();
  }

  #watch(decoder: Transform): Transform {
    decoder
      .on('data', (chunk: Buffer) => decoder.destroyed || this.#onDecoded(chunk))
      .on('drain', () => this.upstream.resume())
      .on('error', () => this.#refuse('a body that does not decode as its Content-Encoding says'))
      .on('end', () => {
        decoder.destroy();
        if (this.#trailers) this.handler.onEnd(this.#trailers);
        else this.upstream.resume();
      });
    return this.#paused ? decoder.pause() : decoder;
  }

  #onDecoded(chunk: Buffer): void {
    this.#bytesOut += chunk.length;
    if (this.#bytesOut <= FREE_EXPANSION_BYTES + this.maxExpansion * this.wire.bytes) this.handler.onData(chunk);
    else
      this.#refuse(
        `a body that expands more than ${this.maxExpansion} times. Raise limits.maxExpansion, or turn decompress off`,
      );
  }

  #refuse(cause: string): void {
    this.abort();
    this.handler.onFailure(new Failure('http_response_content_coding', `${this.#origin} sent ${cause}.`));
  }
}

function acceptingCompression(request: Request): Request {
  const { fields } = request;
  // A range of a compressed body cannot be decoded.
  if (firstValue(fields, 'accept-encoding') !== undefined || firstValue(fields, 'range') !== undefined) return request;
  return { ...request, fields: [...fields, 'Accept-Encoding', 'gzip, deflate, br'] };
}

export function decompressStep(byDefault: boolean, maxExpansion: number, next: Step): Step {
  return (request, handler) => {
    if (!(request.options.decompress ?? byDefault)) return next(request, handler);
    const wire = { bytes: 0 };
    let step = next;
    for (let layer = 0; layer < MAX_STACKED_CODINGS; layer++) {
      const inner = step;
      step = (sent, outer) => new Decompressor(outer, sent.method, maxExpansion, wire, layer === 0).send(inner, sent);
    }
    return step(acceptingCompression(request), handler);
  };
}
