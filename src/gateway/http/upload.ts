import type { CallerConnection } from '../../model/caller.js';
import type { Failure } from '../../model/failure.js';
import { endToEndTrailers } from '../../model/hop-by-hop.js';
import { PAUSED_STREAM_BYTES } from '../../model/receive-window.js';
import type { RequestState } from '../../model/request.js';
import { type BodySource, StreamedBody } from '../../model/streamed-body.js';
import { CooperativeReader } from '../../runtime/cooperative-reader.js';
import { headFault } from '../head-limits.js';
import { LINGER_MS } from './closing.js';
import type { DownstreamBody } from './downstream.js';
import type { HttpParts } from './http-parts.js';
import type { RequestHead } from './read-head.js';
import { Stall } from './stalled-bytes.js';

/**
 * A caller's request body.
 *
 * 1. One that waits for `100 Continue` is asked for only when an attempt wants it.
 * 2. While it is paused, what Node may read ahead of it counts against its caller.
 * 3. Once the response is over, the rest is read away.
 */
export class Upload implements BodySource {
  readonly body: StreamedBody;
  readonly #reader: CooperativeReader;
  readonly #stall: Stall;
  #unreadBytes: number;
  #phase: 'unasked' | 'reading' | 'over' = 'unasked';
  #isPaused = false;

  constructor(
    private readonly source: DownstreamBody,
    private readonly head: RequestHead,
    private readonly parts: HttpParts,
    connection: CallerConnection,
    private readonly state: RequestState,
    private readonly onFault: (fault: Failure) => void,
  ) {
    const length = typeof head.body === 'number' ? head.body : undefined;
    this.#unreadBytes = length ?? Infinity;
    this.#reader = new CooperativeReader(source.stream);
    this.#stall = new Stall(parts.stalled, connection);
    this.body = new StreamedBody(length, this, parts.limits().replayBytes, parts.budget, connection.callerName);
    // A caller's leaving shows only once all that it sent before has been read.
    if (this.body.takesMoreUnasked && !head.expectsContinue) this.resume();
    else this.pause();
  }

  pause(): void {
    if (this.#phase === 'over') return;
    this.#reader.pause();
    this.#setPaused(true);
  }

  resume(): void {
    if (this.#phase === 'over') return;
    if (this.#phase === 'unasked') {
      this.#phase = 'reading';
      if (this.head.expectsContinue) this.source.writeContinue();
      this.source.stream.on('data', (chunk: Buffer) => this.#onData(chunk)).on('end', () => this.#onEnd());
    }
    this.#reader.resume();
    this.#setPaused(false);
  }

  /** Reads the rest away, for a while: many clients look at the response only once they have sent everything. */
  discard(): void {
    const { source } = this;
    this.#finish();
    this.body.discard();
    source.stream.resume();
    if (source.isComplete || source.stream.destroyed) return;
    const timer = setTimeout(() => source.isComplete || source.abandon(), LINGER_MS).unref();
    source.stream.once('close', () => clearTimeout(timer));
  }

  #finish(): void {
    this.#phase = 'over';
    this.#reader.reset();
    this.#setPaused(false);
  }

  #setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return;
    this.#isPaused = isPaused;
    this.source.setPaused(isPaused);
    if (!isPaused) {
      this.#stall.release();
      return;
    }
    const bytes = Math.min(this.#unreadBytes, PAUSED_STREAM_BYTES);
    const overdraft = this.#stall.hold(bytes, this.state.delivery === 'not-sent');
    // An attempt may be calling, and must not be aborted from inside its own call.
    if (overdraft) process.nextTick(this.onFault, overdraft);
  }

  #onData(chunk: Buffer): void {
    if (this.#phase === 'over') return;
    this.#unreadBytes -= chunk.length;
    this.body.push(chunk);
    if (this.#phase === 'reading') this.#reader.noteRead(chunk.length);
  }

  #onEnd(): void {
    const { isComplete, trailers } = this.source;
    if (this.#phase === 'over' || !isComplete) return;
    this.#finish();
    const fault = headFault('', trailers, this.parts.limits());
    if (fault) this.onFault(fault);
    else this.body.end(endToEndTrailers(trailers, this.head.connectionOptions));
  }
}
