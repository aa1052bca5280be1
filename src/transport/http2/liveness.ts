import type { ClientHttp2Session } from 'node:http2';
import type { Validation } from '../../pool/ports/connection.js';
import { afterPoll } from '../../runtime/after-poll.js';

const MAX_SILENCE_MS = 2000;
/** gRPC servers hang up on more PINGs than this with no part of a response in between. */
export const PINGS_PER_RESPONSE = 2;

/**
 * Finds out whether an HTTP/2 connection still leads anywhere.
 *
 * 1. It sends a PING, and any byte that then arrives is proof of life.
 * 2. Only 2 s of silence mean death, however near the origin is, because a busy one answers late.
 * 3. Once the PINGs are used up, the answer is `unknown`.
 * 4. If a request has timed out as well, it asks with an empty SETTINGS frame, which must also be acknowledged. Otherwise
 *    a connection that died at that point would take requests for ever.
 */
export class Liveness {
  #pings = 0;
  #sawTimeout = false;
  #conclude: ((result: Validation) => void) | undefined;

  constructor(private readonly session: ClientHttp2Session) {}

  check(done: (result: Validation) => void): void {
    const mayPing = this.#pings < PINGS_PER_RESPONSE;
    if (!mayPing && !this.#sawTimeout) {
      setImmediate(done, 'unknown');
      return;
    }
    const conclude = (result: Validation): void => {
      if (this.#conclude !== conclude) return;
      this.#conclude = undefined;
      clearTimeout(timer);
      done(result);
    };
    // If it was the daemon that was busy, the answer may be waiting in the socket.
    const timer = setTimeout(() => afterPoll(() => conclude('dead')), MAX_SILENCE_MS).unref();
    this.#conclude = conclude;
    this.#pings++;
    if (mayPing) this.session.ping(() => {});
    else this.session.settings({});
  }

  noteRead(): void {
    this.#sawTimeout = false;
    // The bytes may be a GOAWAY, which the session must read before the connection is given to a request.
    if (this.#conclude) setImmediate(this.#conclude, 'alive');
  }

  noteResponse(): void {
    this.#pings = 0;
  }

  noteTimeout(): void {
    this.#sawTimeout = true;
  }
}
