import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Fields } from '../../model/fields.js';
import { ResetWatch } from '../../runtime/reset-watch.js';
import type { DownstreamBody } from './downstream.js';

/** The body of one HTTP/1.1 request. Pausing it pauses its socket, which must then be watched for a reset. */
export class Http1Body implements DownstreamBody {
  #resetWatch: ResetWatch | undefined;

  constructor(
    readonly stream: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly socket: Socket,
  ) {}

  get isComplete(): boolean {
    return this.stream.complete;
  }

  get trailers(): Fields {
    return this.stream.rawTrailers;
  }

  writeContinue(): void {
    if (!this.response.headersSent) this.response.writeContinue();
  }

  setPaused(isPaused: boolean): void {
    this.#resetWatch ??= new ResetWatch(this.socket, () => this.abandon());
    this.#resetWatch.count(isPaused ? 1 : -1);
  }

  abandon(): void {
    this.socket.destroy();
  }
}
