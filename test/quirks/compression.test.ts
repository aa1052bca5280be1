import zlib from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Undecodable } from '../../src/exchange/decompress/blocks.js';
import { ByteQueue } from '../../src/exchange/decompress/byte-queue.js';
import { DECODERS } from '../../src/exchange/decompress/decoders.js';
import { split } from '../codec/parse.js';
import { EVERY_GATEWAY, readByCurl, repairCounts, startBoth, startByteOrigin } from './support.js';

const TEXT = 'hello, '.repeat(40);
const [GZIP, ZLIB, BROTLI] = [zlib.gzipSync(TEXT), zlib.deflateSync(TEXT), zlib.brotliCompressSync(TEXT)];
const FLUSHED = zlib.gzipSync(TEXT, { finishFlush: zlib.constants.Z_SYNC_FLUSH });

const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
const flipped = (bytes, at) => bytes.map((byte, index) => (index === bytes.length + at ? byte ^ 1 : byte));

const WHOLE_FOR_CURL = [
  ['no checksum', 'gzip', GZIP.subarray(0, -8)],
  ['half a checksum', 'gzip', GZIP.subarray(0, -6)],
  ['no length', 'gzip', GZIP.subarray(0, -4)],
  ['a flush and no last block', 'gzip', FLUSHED],
  ['deflate with no checksum', 'deflate', ZLIB.subarray(0, -4)],
  ['deflate named gzip, with no checksum', 'gzip', ZLIB.subarray(0, -4)],
  ['raw deflate and a line break', 'deflate', joined(zlib.deflateRawSync(TEXT), '\r\n')],
  [
    'br with no last block',
    'br',
    zlib.brotliCompressSync(TEXT, { finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH }),
  ],
];
const WHOLE = [
  ...WHOLE_FOR_CURL,
  ['other bytes after the end', 'gzip', joined(GZIP, '\0\0junk')],
  ['br and other bytes', 'br', joined(BROTLI, 'junk')],
  ['two members, the last with no checksum', 'gzip', joined(zlib.gzipSync(''), GZIP.subarray(0, -8))],
  ['two codings with no checksums', 'deflate, gzip', zlib.gzipSync(ZLIB.subarray(0, -4)).subarray(0, -8)],
];
const BROKEN = [
  ['cut data', 'gzip', GZIP.subarray(0, -11)],
  ['only a header', 'gzip', GZIP.subarray(0, 10)],
  ['a wrong checksum', 'gzip', flipped(GZIP, -5)],
  ['a wrong checksum and no length', 'gzip', flipped(GZIP, -5).subarray(0, -4)],
  ['a wrong length', 'gzip', flipped(GZIP, -1)],
  ['a second member that is cut', 'gzip', joined(GZIP, GZIP.subarray(0, 14))],
  ['deflate with a wrong checksum', 'deflate', flipped(ZLIB, -1)],
  ['cut br', 'br', BROTLI.subarray(0, -3)],
  ['plain text', 'gzip', Buffer.from(TEXT)],
  ['a flush, where only the close ends the body', 'gzip', FLUSHED, 'until-close'],
];

const originOf = (table) => (pair) =>
  startByteOrigin((socket, target) => {
    const [, coding, bytes, untilClose] = table[target.slice(1)];
    const head = `HTTP/1.1 200 OK\r\nContent-Encoding: ${coding}\r\n`;
    if (untilClose) socket.end(joined(head, '\r\n', bytes));
    else
      socket.write(
        joined(head, `Transfer-Encoding: chunked\r\n\r\n${bytes.length.toString(16)}\r\n`, bytes, '\r\n0\r\n\r\n'),
      );
  }, pair);

test('curl reads the whole text from these', async () => {
  const origin = await originOf(WHOLE_FOR_CURL)();
  for (const [index, [name]] of WHOLE_FOR_CURL.entries())
    expect(await readByCurl('--compressed', `${origin.url}/${index}`), name).toBe(TEXT);
});

describe.each(EVERY_GATEWAY)('through %s', (_, send) => {
  test('whole data with a bad ending is delivered and counted', async () => {
    const { origin, daemon } = await startBoth(originOf(WHOLE), { decompress: true });
    for (const [index, [name]] of WHOLE.entries())
      expect(await send(daemon, `${origin.url}/${index}`), name).toMatchObject({ status: 200, body: TEXT });
    expect(await repairCounts(daemon)).toEqual({ compressed_ending: WHOLE.length });
  });

  test('cut or wrong data fails', async () => {
    const { origin, daemon } = await startBoth(originOf(BROKEN), { decompress: true });
    for (const [index, [name]] of BROKEN.entries())
      expect(await send(daemon, `${origin.url}/${index}`), name).toMatchObject({ delivery: 'response-started' });
  });
});

/** Gives the decoder one piece each time that it waits. */
async function decode(coding, pieces) {
  const input = new ByteQueue(() => (pieces.length > 0 ? input.push(pieces.shift()) : input.end()));
  const output = [];
  try {
    const ending = await DECODERS.get(coding)(input, (chunk) => void output.push(chunk));
    return { ending, text: Buffer.concat(output).toString('latin1') };
  } catch (error) {
    if (error instanceof Undecodable) return undefined;
    throw error;
  }
}

describe('the decoders', () => {
  const ENCODERS = [
    ['gzip', zlib.gzipSync],
    ['deflate', zlib.deflateSync],
    ['deflate', zlib.deflateRawSync],
    ['br', zlib.brotliCompressSync],
  ];

  test('undo what Node encodes, however it is split', async () => {
    const texts = fc.tuple(fc.string(), fc.nat(30_000)).map(([unit, times]) => unit.repeat(times));
    const cuts = fc.array(fc.nat(), { maxLength: 8 });
    const property = fc.asyncProperty(fc.constantFrom(...ENCODERS), texts, cuts, async ([coding, encode], text, at) => {
      const { ending, text: decoded } = await decode(coding, split(encode(text), at));
      expect([ending, decoded === text]).toEqual(['clean', true]);
    });
    await fc.assert(property, { seed: 1952, numRuns: 100 });
  });

  test.each(ENCODERS)('never take a part of the %s data for all of it', async (coding, encode) => {
    const text = Array.from({ length: 80 }, (_, index) => (index * 7919) % 1000).join();
    for (const bytes of [encode(text), encode(text, { level: 0 })]) {
      for (let length = 1; length < bytes.length; length++) {
        const result = await decode(coding, [bytes.subarray(0, length)]);
        expect(result?.text ?? text, `${length} of ${bytes.length} bytes`).toBe(text);
      }
    }
  });

  test("skip a gzip header's extra field, name, comment and checksum", async () => {
    const bytes = joined('\x1f\x8b\x08\x1e\0\0\0\0\0\x03', '\x02\0ab', 'name\0', 'comment\0', 'xx', GZIP.subarray(10));
    const pieces = Array.from(bytes, (byte) => Buffer.of(byte));
    expect(await decode('gzip', pieces)).toEqual({ ending: 'clean', text: TEXT });
  });
});
