import { gunzip, gunzipSync, inflate, inflateSync } from 'node:zlib';
import { codeOf } from '../../model/failure.js';

export type Inflated = Buffer | 'too-large' | 'corrupt';

const faultOf = (error: unknown): Inflated => (codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? 'too-large' : 'corrupt');

export const canInflate = (encoding: string): boolean => encoding === 'gzip' || encoding === 'deflate';

/** It holds the event loop, so `maxOutputLength` must be small. */
export function inflateNow(encoding: string, bytes: Buffer, maxOutputLength: number): Inflated {
  try {
    return (encoding === 'gzip' ? gunzipSync : inflateSync)(bytes, { maxOutputLength });
  } catch (error) {
    return faultOf(error);
  }
}

export function inflateLater(
  encoding: string,
  bytes: Buffer,
  maxOutputLength: number,
  done: (result: Inflated) => void,
): void {
  (encoding === 'gzip' ? gunzip : inflate)(bytes, { maxOutputLength, chunkSize: 64 * 1024 }, (error, result) =>
    done(error ? faultOf(error) : result),
  );
}
