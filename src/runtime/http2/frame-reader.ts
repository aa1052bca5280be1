import { FLAG, FRAME, FRAME_HEADER_BYTES, type FrameHeader, frameHeaderAt } from './frames.js';
import { type CodedField, HpackReader } from './hpack.js';

/** The daemon never allows larger frames, so nghttp2 ends the session at one. */
const MAX_FRAME_BYTES = 16_384;
const NO_BYTES: Buffer = Buffer.alloc(0);

/** What the peer sent on one stream. It is told before Node's session has read, or checked, the same frames. */
export interface ReceivedFrames {
  /** `bytes` is all that counts against the window, of which `padding` is no part of the body. */
  onDataFrame(bytes: number, padding: number): void;
  onHeaderBlock(fields: readonly CodedField[]): void;
  onEndFlag(): void;
  onResetFrame(code: number): void;
}

function needsPayload({ type, flags, length }: FrameHeader): boolean {
  if (length > MAX_FRAME_BYTES) return false;
  if (type === FRAME.data) return (flags & FLAG.padded) !== 0;
  return type === FRAME.headers || type === FRAME.continuation || type === FRAME.reset;
}

/** Follows the frames that a connection receives, however its reads are cut. It passes over bodies without a copy. */
export class FrameReader {
  readonly #hpack = new HpackReader();
  /** The start of a frame that cannot be read yet, and how long it must become. */
  #partial: Buffer[] = [];
  #partialBytes = 0;
  #neededBytes = 0;
  #bytesToSkip = 0;
  #fragments: Buffer[] = [];

  constructor(private readonly streams: ReadonlyMap<number, ReceivedFrames>) {}

  read(chunk: Buffer): void {
    const bytes = this.#neededBytes > 0 ? this.#complete(chunk) : chunk;
    let at = this.#bytesToSkip;
    while (at < bytes.length) {
      const start = at + FRAME_HEADER_BYTES;
      const frame = start <= bytes.length ? frameHeaderAt(bytes, at) : undefined;
      const end = frame && needsPayload(frame) ? start + frame.length : start;
      if (!frame || end > bytes.length) {
        this.#partial = [bytes.subarray(at)];
        this.#partialBytes = bytes.length - at;
        this.#neededBytes = end - at;
        break;
      }
      this.#onFrame(frame, end > start ? bytes.subarray(start, end) : NO_BYTES);
      at = start + frame.length;
    }
    this.#bytesToSkip = Math.max(0, at - bytes.length);
  }

  #complete(chunk: Buffer): Buffer {
    this.#partial.push(chunk);
    this.#partialBytes += chunk.length;
    if (this.#partialBytes < this.#neededBytes) return NO_BYTES;
    this.#neededBytes = 0;
    return Buffer.concat(this.#partial.splice(0));
  }

  #onFrame({ type, flags, length, streamId }: FrameHeader, payload: Buffer): void {
    const stream = this.streams.get(streamId);
    const isPadded = (flags & FLAG.padded) !== 0;
    const padLength = isPadded ? (payload[0] ?? 0) : 0;
    if (type === FRAME.data) stream?.onDataFrame(length, isPadded ? padLength + 1 : 0);
    else if (type === FRAME.reset && payload.length === 4) stream?.onResetFrame(payload.readUInt32BE());
    else if (type === FRAME.continuation) this.#onFragment(payload, flags, stream);
    else if (type === FRAME.headers) {
      const start = (isPadded ? 1 : 0) + (flags & FLAG.priority ? 5 : 0);
      this.#onFragment(payload.subarray(start, payload.length - padLength), flags, stream);
    }
    if ((type === FRAME.data || type === FRAME.headers) && flags & FLAG.endStream) stream?.onEndFlag();
  }

  #onFragment(fragment: Buffer, flags: number, stream: ReceivedFrames | undefined): void {
    if (!(flags & FLAG.endHeaders)) {
      this.#fragments.push(fragment);
      return;
    }
    const block = this.#fragments.length === 0 ? fragment : Buffer.concat([...this.#fragments.splice(0), fragment]);
    // The block of a stream that is gone still changes the table.
    const fields = this.#hpack.read(block);
    stream?.onHeaderBlock(fields);
  }
}
