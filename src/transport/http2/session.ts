import { type ClientHttp2Session, connect } from 'node:http2';
import type { Limits } from '../../config/config.js';
import { type FrameTap, UNLIMITED_WINDOW_BYTES } from '../../runtime/http2/frame-tap.js';

/** nghttp2 opens this again as bytes arrive, read or not, so a stalled stream takes none of it from the others. */
const CONNECTION_WINDOW_BYTES = 32 * 2 ** 20;
const UNLIMITED_MEMORY_MIB = 8192;

/** The largest header list that Node is to send or take. */
export const maxListBytes = ({ maxHeaderBytes }: Limits): number =>
  Math.min(Math.max(4 * maxHeaderBytes, 2 ** 20), 2 ** 24 - 1);

/** Node's own limits fail without naming a cause, so they are set well above the daemon's. */
export function startSession(tap: FrameTap, scheme: string, limits: Limits): ClientHttp2Session {
  const options = {
    createConnection: () => tap,
    maxHeaderListPairs: Math.max(4 * limits.maxHeaderCount, 8192),
    maxSendHeaderBlockLength: maxListBytes(limits),
    maxSessionMemory: UNLIMITED_MEMORY_MIB,
    // Node 20 ignores this, and refuses a request that repeats a field such as User-Agent.
    strictSingleValueFields: false,
    settings: { enablePush: false, initialWindowSize: UNLIMITED_WINDOW_BYTES, maxHeaderListSize: maxListBytes(limits) },
  };
  const session = connect(`${scheme}://origin`, options);
  return session.on('connect', () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW_BYTES));
}
