import type { ServerHttp2Stream } from 'node:http2';
import { PAUSED_STREAM_BYTES, type ReceiveWindow } from '../../model/receive-window.js';
import { CooperativeReader } from '../../runtime/cooperative-reader.js';
import { noteSpentBytes } from '../../runtime/spent-buffers.js';
import type { CallBuffers } from './call-buffers.js';

export interface InboxListener {
  /** More bytes have come, or the end. */
  onInput(): void;
  /** Bytes came that nobody wants yet, and the caller is past the budget. */
  onOverflow(): void;
}

/**
 * The bytes that a call has received and not yet read. The stream flows until a chunk is left over. It is then paused,
 * and charged for all that its window lets the caller send meanwhile.
 */
export class Inbox {
  length = 0;
  /** The caller has said that it sends no more. */
  hasEnded = false;
  #chunks: Buffer[] = [];
  /** How much of the first chunk has been read. */
  #offset = 0;
  #state: 'flowing' | 'paused' | 'closed' = 'flowing';
  #windowId: number | undefined;
  readonly #source: CooperativeReader;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly window: ReceiveWindow,
    private readonly buffers: CallBuffers,
    private readonly listener: InboxListener,
  ) {
    this.#source = new CooperativeReader(stream);
    this.#windowId = window.add();
    stream.on('data', (chunk: Buffer) => this.#onData(chunk)).on('end', () => this.#onEnd());
    stream.resume();
  }

  /** Moves as many bytes as there are, and as fit, to `target` from `at` on. Returns how many. */
  readInto(target: Buffer, at: number): number {
    let filled = at;
    for (let chunk = this.#chunks[0]; chunk && filled < target.length; chunk = this.#chunks[0]) {
      const copied = chunk.copy(target, filled, this.#offset);
      filled += copied;
      this.#skip(chunk, copied);
    }
    return filled - at;
  }

  /** There must be that many. They are not copied where they came in one chunk. */
  read(bytes: number): Buffer {
    const chunk = this.#chunks[0];
    if (chunk && chunk.length - this.#offset >= bytes) {
      const piece = chunk.subarray(this.#offset, this.#offset + bytes);
      this.#skip(chunk, bytes);
      return piece;
    }
    const joined = Buffer.allocUnsafe(bytes);
    this.readInto(joined, 0);
    return joined;
  }

  /** The reader needs more than there is. */
  wantMore(): void {
    if (this.#state !== 'paused') return;
    this.#state = 'flowing';
    this.buffers.adjust(-PAUSED_STREAM_BYTES);
    this.#source.resume();
  }

  /** The reader leaves what there is for later. */
  hold(): void {
    if (this.#state !== 'flowing' || this.length === 0) return;
    // The budget bounds the calls that wait for it by itself.
    const isOverflow = !this.buffers.waitingFor && this.buffers.budget.isSpentFor(this.buffers.caller);
    this.#state = 'paused';
    this.buffers.adjust(PAUSED_STREAM_BYTES);
    this.#source.pause();
    if (isOverflow) this.listener.onOverflow();
  }

  widen(): void {
    if (this.#windowId !== undefined) this.window.widen();
  }

  /** No large message is to come, so the stream need not keep its connection's window narrow. */
  leaveWindow(): void {
    if (this.#windowId !== undefined) this.window.remove(this.#windowId);
    this.#windowId = undefined;
  }

  /** Whatever else comes is dropped. */
  close(): void {
    if (this.#state === 'closed') return;
    this.wantMore();
    this.#state = 'closed';
    this.#chunks = [];
    this.length = this.#offset = 0;
    this.leaveWindow();
    this.#source.reset();
    if (!this.hasEnded) this.stream.resume();
  }

  #skip(chunk: Buffer, bytes: number): void {
    this.length -= bytes;
    this.#offset += bytes;
    if (this.#offset < chunk.length) return;
    this.#chunks.shift();
    this.#offset = 0;
  }

  #onData(chunk: Buffer): void {
    if (this.#state === 'closed') {
      noteSpentBytes(chunk.length);
      return;
    }
    this.#chunks.push(chunk);
    this.length += chunk.length;
    this.#source.noteRead(chunk.length);
    this.listener.onInput();
  }

  #onEnd(): void {
    // Node ends the readable side of a stream that was reset too.
    if (this.stream.closed) return;
    this.hasEnded = true;
    this.leaveWindow();
    this.listener.onInput();
  }
}
