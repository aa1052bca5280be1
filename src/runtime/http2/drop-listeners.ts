import type { Http2Stream } from 'node:http2';

const ignore = (): void => {};

/**
 * For a stream that has closed. It still survives V8's young collections, and so would all that its listeners can
 * reach: every call would be copied into the old heap.
 */
export function dropListeners(stream: Http2Stream): void {
  stream.removeAllListeners().on('error', ignore);
}
