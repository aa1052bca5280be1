import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { codeOf, messageOf } from '../model/failure.js';

const MAX_FILE_MIB = 8;
const CHUNK_BYTES = 64 * 1024;

/** What the decoder leaves in place of bytes that are not text. */
export const UNDECODABLE = '\ufffd';

const REASONS: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ELOOP: 'its symbolic links form a loop',
  ENAMETOOLONG: 'the name is too long',
};

export const whyUnreadable = (error: unknown): string => REASONS[codeOf(error) ?? ''] ?? messageOf(error);

export function readBytes(path: string, { allowPipe = false } = {}): Buffer {
  const stats = statSync(path);
  // Opening a pipe waits for its writer, which would stop a running daemon.
  if (!allowPipe && !stats.isFile() && !stats.isDirectory()) throw new Error('it is not a regular file');
  return readBounded(path);
}

/** Reads UTF-8 or UTF-16, without its byte-order mark and with `\n` ending each line. */
export const readText = (path: string, options?: { allowPipe: boolean }): string =>
  decode(readBytes(path, options))
    .replace(/^\ufeff+/, '')
    .replace(/\r\r?\n|\r/g, '\n');

function readBounded(path: string): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= MAX_FILE_MIB * 2 ** 20; ) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    throw new Error(`it is larger than ${MAX_FILE_MIB} MiB`);
  } finally {
    closeSync(descriptor);
  }
}

function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows by the zero half of its first character.
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const text = new TextDecoder(littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8').decode(bytes);
  if (text.includes('\0')) throw new Error('it is not text in UTF-8 or UTF-16');
  return text;
}
