import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Failure } from '../../model/failure.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import { type BodySource, StreamedBody } from '../../model/streamed-body.js';
import type { GatewayParts } from '../gateway.js';
import { headFault } from '../head-limits.js';
import { LINGER_MS } from './closing.js';
import type { RequestHead } from './read-head.js';

/** A caller's request body. Nothing is read, or asked for, until an attempt wants it. */
export class Upload implements BodySource {
  readonly body: StreamedBody;
  #started = false;
  #discarded = false;

  constructor(
    private readonly incoming: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly head: RequestHead,
    private readonly parts: GatewayParts,
    private readonly onFault: (fault: Failure) => void,
  ) {
    const length = typeof head.body === 'number' ? head.body : undefined;
    this.body = new StreamedBody(length, this, parts.limits().replayBytes, parts.budget);
  }

  pause(): void {
    if (!this.#discarded) this.incoming.pause();
  }

  resume(): void {
    if (!this.#started) {
      this.#started = true;
      if (this.head.expectsContinue && !this.response.headersSent) this.response.writeContinue();
      this.incoming
        .on('data', (chunk: Buffer) => this.#discarded || this.body.push(chunk))
        .on('end', () => this.#discarded || this.#end());
    }
    this.incoming.resume();
  }

  /** Reads the rest away, for a while: many clients look at the response only once they have sent everything. */
  discard(): void {
    const { incoming } = this;
    this.#discarded = true;
    this.body.release();
    incoming.resume();
    if (incoming.complete) return;
    const timer = setTimeout(() => incoming.complete || incoming.socket.destroy(), LINGER_MS).unref();
    incoming.once('close', () => clearTimeout(timer));
  }

  #end(): void {
    const { rawTrailers } = this.incoming;
    const fault = headFault('', rawTrailers, this.parts.limits());
    if (fault) this.onFault(fault);
    else this.body.end(endToEndTrailers(rawTrailers, this.head.connectionOptions));
  }
}
