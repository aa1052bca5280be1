import type { Http2Stream } from 'node:http2';

/**
 * Calls back when the peer sends END_STREAM, however much of the body is still unread. Node ends the readable side of
 * a reset stream too, and only an end that comes before the close is the peer's own.
 */
export function onEndStream(stream: Http2Stream, listener: () => void): void {
  const push = stream.push.bind(stream);
  stream.push = (chunk) => {
    if (chunk === null && !stream.closed && !stream.destroyed) listener();
    return push(chunk);
  };
}
