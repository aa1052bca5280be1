import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Failure } from '../../model/failure.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import { type BodySource, StreamedBody } from '../../model/streamed-body.js';
import { ResetWatch } from '../../runtime/reset-watch.js';
import type { GatewayParts } from '../gateway.js';
import { headFault } from '../head-limits.js';
import { LINGER_MS } from './closing.js';
import type { RequestHead } from './read-head.js';

/** A caller's request body. One that waits for `100 Continue` is asked for only when an attempt wants it. */
export class Upload implements BodySource {
  readonly body: StreamedBody;
  #resetWatch: ResetWatch | undefined;
  #paused = false;
  #started = false;
  #discarded = false;

  constructor(
    private readonly incoming: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly head: RequestHead,
    private readonly parts: GatewayParts,
    callerName: string,
    private readonly onFault: (fault: Failure) => void,
  ) {
    const length = typeof head.body === 'number' ? head.body : undefined;
    this.body = new StreamedBody(length, this, parts.limits().replayBytes, parts.budget, callerName);
    // A caller's leaving shows only once all that it sent before has been read.
    if (this.body.takesMoreUnasked && !head.expectsContinue) this.resume();
    else this.pause();
  }

  pause(): void {
    if (this.#discarded) return;
    this.incoming.pause();
    this.#watchForReset(true);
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
    this.#watchForReset(false);
  }

  /** Reads the rest away, for a while: many clients look at the response only once they have sent everything. */
  discard(): void {
    const { incoming } = this;
    this.#discarded = true;
    this.#watchForReset(false);
    this.body.release();
    incoming.resume();
    if (incoming.complete) return;
    const timer = setTimeout(() => incoming.complete || incoming.socket.destroy(), LINGER_MS).unref();
    incoming.once('close', () => clearTimeout(timer));
  }

  #watchForReset(paused: boolean): void {
    if (paused === this.#paused) return;
    const { socket } = this.incoming;
    this.#paused = paused;
    this.#resetWatch ??= new ResetWatch(socket, () => socket.destroy());
    this.#resetWatch.count(paused ? 1 : -1);
  }

  #end(): void {
    const { rawTrailers } = this.incoming;
    const fault = headFault('', rawTrailers, this.parts.limits());
    if (fault) this.onFault(fault);
    else this.body.end(endToEndTrailers(rawTrailers, this.head.connectionOptions));
  }
}
