import { crc32 } from 'node:zlib';
import { DEFLATE, decodeBlocks, type Output, Undecodable } from './blocks.js';
import type { ByteQueue } from './byte-queue.js';

/**
 * How compressed data ended. `untidy` data is known to be whole, but its checksum is cut or other bytes follow it.
 * `flushed` data stops between two blocks, so it is whole only if the sender is known to have had no more.
 */
export type Ending = 'clean' | 'untidy' | 'flushed';

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
const GZIP_FLAG = { headerCrc: 0x02, extra: 0x04, name: 0x08, comment: 0x10, reserved: 0xe0 };
const DEFLATE_METHOD = 8;
const ZLIB_NEEDS_DICTIONARY = 0x20;
const ADLER_MODULUS = 65_521;
/** The sums stay below 2^31 for this many bytes. */
const ADLER_RUN_BYTES = 3800;

const agreesWith = (expected: Buffer, received: Buffer): boolean =>
  expected.subarray(0, received.length).equals(received);

export const startsGzip = (start: Buffer): boolean => start.length > 0 && agreesWith(GZIP_MAGIC, start);

export const startsZlib = (start: Buffer): boolean =>
  start.length === 2 && (start.readUInt8() & 0x8f) === DEFLATE_METHOD && start.readUInt16BE() % 31 === 0;

async function readExactly(input: ByteQueue, length: number): Promise<Buffer> {
  const bytes = await input.read(length);
  if (bytes.length < length) throw new Undecodable();
  return bytes;
}

/** As much of the checksum as came must be right. */
async function readChecksum(input: ByteQueue, expected: Buffer): Promise<Ending> {
  const received = await input.read(expected.length);
  if (!agreesWith(expected, received)) throw new Undecodable();
  return received.length === expected.length ? 'clean' : 'untidy';
}

async function skipString(input: ByteQueue): Promise<void> {
  for (let chunk = await input.next(); chunk; chunk = await input.next()) {
    const end = chunk.indexOf(0);
    if (end >= 0) return input.unread(chunk.subarray(end + 1));
  }
  throw new Undecodable();
}

async function skipGzipHeader(input: ByteQueue): Promise<void> {
  const header = await readExactly(input, 10);
  const flags = header.readUInt8(3);
  if (header[2] !== DEFLATE_METHOD || flags & GZIP_FLAG.reserved) throw new Undecodable();
  if (flags & GZIP_FLAG.extra) await readExactly(input, (await readExactly(input, 2)).readUInt16LE());
  if (flags & GZIP_FLAG.name) await skipString(input);
  if (flags & GZIP_FLAG.comment) await skipString(input);
  if (flags & GZIP_FLAG.headerCrc) await readExactly(input, 2);
}

/** One member of RFC 1952. Node's own decoder gives the same error for a cut checksum as for cut data. */
export async function decodeGzipMember(input: ByteQueue, output: Output): Promise<Ending> {
  await skipGzipHeader(input);
  let crc = 0;
  let size = 0;
  const blocks = await decodeBlocks(DEFLATE, input, (chunk) => {
    crc = crc32(chunk, crc);
    size = (size + chunk.length) >>> 0;
    return output(chunk);
  });
  if (blocks === 'flushed') return blocks;
  const expected = Buffer.alloc(8);
  expected.writeUInt32LE(crc);
  expected.writeUInt32LE(size, 4);
  return readChecksum(input, expected);
}

function adler32(bytes: Buffer, earlier: number): number {
  let low = earlier & 0xffff;
  let high = earlier >>> 16;
  for (let at = 0; at < bytes.length; ) {
    for (const end = Math.min(bytes.length, at + ADLER_RUN_BYTES); at < end; at++) {
      low += bytes[at] as number;
      high += low;
    }
    low %= ADLER_MODULUS;
    high %= ADLER_MODULUS;
  }
  return ((high << 16) | low) >>> 0;
}

/** RFC 1950. */
export async function decodeZlib(input: ByteQueue, output: Output): Promise<Ending> {
  if ((await readExactly(input, 2)).readUInt8(1) & ZLIB_NEEDS_DICTIONARY) throw new Undecodable();
  let adler = 1;
  const blocks = await decodeBlocks(DEFLATE, input, (chunk) => {
    adler = adler32(chunk, adler);
    return output(chunk);
  });
  if (blocks === 'flushed') return blocks;
  const expected = Buffer.alloc(4);
  expected.writeUInt32BE(adler);
  return readChecksum(input, expected);
}
