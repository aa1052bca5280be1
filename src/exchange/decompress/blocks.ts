import type { Transform } from 'node:stream';
import { createBrotliDecompress, createInflateRaw, type Zlib } from 'node:zlib';
import type { ByteQueue } from './byte-queue.js';

/** The body does not decode. */
export class Undecodable extends Error {}

/** Takes decoded bytes. Decoding waits for the promise, and stops if it rejects. */
export type Output = (chunk: Buffer) => Promise<void> | void;

type Engine = Transform & Zlib;

/** A format of compressed blocks, without the header and checksum that may wrap it. */
export interface BlockFormat {
  createEngine(): Engine;
  /** An empty last block, as it would follow a flush. */
  readonly lastBlock: Buffer;
  /** The bytes with which every flush ends. */
  readonly flushMarker: Buffer;
}

const OPTIONS = { chunkSize: 64 * 1024 };
const SPARE_BYTE = Buffer.of(0);

export const DEFLATE: BlockFormat = {
  createEngine: () => createInflateRaw(OPTIONS),
  lastBlock: Buffer.of(0x03, 0x00),
  flushMarker: Buffer.of(0x00, 0x00, 0xff, 0xff),
};

export const BROTLI: BlockFormat = {
  createEngine: () => createBrotliDecompress(OPTIONS),
  lastBlock: Buffer.of(0x03),
  flushMarker: Buffer.alloc(0),
};

/**
 * Returns how much of `chunk` the engine used, which is less than all once its stream has ended. The engine works on
 * another thread, 64 KiB at a time, so the event loop turns in between.
 */
async function run(engine: Engine, chunk: Buffer, output: Output): Promise<number> {
  const usedBefore = engine.bytesWritten;
  let isWritten = false;
  let wake = (): void => {};
  const onEvent = (): void => wake();
  engine.on('readable', onEvent).on('error', onEvent);
  engine.write(chunk, () => {
    isWritten = true;
    wake();
  });
  for (;;) {
    if (engine.errored) throw new Undecodable();
    const decoded: Buffer | null = engine.read();
    if (decoded) await output(decoded);
    else if (isWritten) break;
    else {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }
  engine.off('readable', onEvent).off('error', onEvent);
  return engine.bytesWritten - usedBefore;
}

function refuseOutput(): never {
  throw new Undecodable();
}

/**
 * Decodes one stream of blocks, and leaves what follows it in `input`. A stream is `flushed` where the input ends
 * between two blocks and the last block never came. One that ends inside a block is undecodable.
 */
export async function decodeBlocks(
  format: BlockFormat,
  input: ByteQueue,
  output: Output,
): Promise<'finished' | 'flushed'> {
  const { lastBlock, flushMarker } = format;
  const engine = format.createEngine();
  try {
    let tail: Buffer = Buffer.alloc(0);
    for (let chunk = await input.next(); chunk; chunk = await input.next()) {
      const used = await run(engine, chunk, output);
      input.unread(chunk.subarray(used));
      if (used < chunk.length) return 'finished';
      tail = Buffer.concat([tail, chunk.subarray(-4)]).subarray(-4);
    }
    // Node does not tell whether the stream has ended, but an engine that has seen the end uses no more input.
    const used = await run(engine, Buffer.concat([lastBlock, SPARE_BYTE]), refuseOutput);
    if (used === 0) return 'finished';
    if (used === lastBlock.length && tail.subarray(tail.length - flushMarker.length).equals(flushMarker))
      return 'flushed';
    throw new Undecodable();
  } finally {
    engine.destroy();
  }
}
