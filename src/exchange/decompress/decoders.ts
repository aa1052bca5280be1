import { BROTLI, DEFLATE, decodeBlocks, type Output, Undecodable } from './blocks.js';
import type { ByteQueue } from './byte-queue.js';
import { decodeGzipMember, decodeZlib, type Ending, startsGzip, startsZlib } from './wrappers.js';

/** Reads `input` to its end. It rejects with `Undecodable` where the data is cut or wrong. */
export type Decoder = (input: ByteQueue, output: Output) => Promise<Ending>;

const gzip: Decoder = async (input, output) => {
  let ending = await decodeGzipMember(input, output);
  while (startsGzip(await input.peek(2))) ending = await decodeGzipMember(input, output);
  return ending;
};

const rawDeflate: Decoder = async (input, output) =>
  (await decodeBlocks(DEFLATE, input, output)) === 'flushed' ? 'flushed' : 'clean';

const brotli: Decoder = async (input, output) =>
  (await decodeBlocks(BROTLI, input, output)) === 'flushed' ? 'flushed' : 'clean';

/** Origins mix up gzip and deflate, and some leave out deflate's wrapper, so the first bytes decide. */
const byWrapper =
  (unwrapped: Decoder | undefined): Decoder =>
  async (input, output) => {
    const start = await input.peek(2);
    const decoder = startsGzip(start) ? gzip : startsZlib(start) ? decodeZlib : unwrapped;
    if (!decoder) throw new Undecodable();
    return decoder(input, output);
  };

const toTheEnd =
  (decoder: Decoder): Decoder =>
  async (input, output) => {
    if ((await input.peek(1)).length === 0) return 'clean';
    let ending = await decoder(input, output);
    while (await input.next()) ending = 'untidy';
    return ending;
  };

/** By content coding. */
export const DECODERS: ReadonlyMap<string, Decoder> = new Map([
  ['gzip', toTheEnd(byWrapper(undefined))],
  ['x-gzip', toTheEnd(byWrapper(undefined))],
  ['deflate', toTheEnd(byWrapper(rawDeflate))],
  ['br', toTheEnd(brotli)],
]);
