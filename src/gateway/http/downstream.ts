import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Limits } from '../../config/config.js';
import type { CallerConnection } from '../../model/caller.js';
import type { Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { ReceivedHead, RequestHead } from './read-head.js';
import type { TrailerFraming } from './response-fields.js';
import type { ServedTunnel } from './served-tunnel.js';

/** A request's body, as the caller's protocol delivers it. */
export interface DownstreamBody {
  readonly stream: Readable;
  /** Whether the caller has sent all of it. The stream may end without that, when the caller cancels. */
  readonly isComplete: boolean;
  readonly trailers: Fields;
  writeContinue(): void;
  /** Told when the daemon stops reading, and when it reads on. */
  setPaused(isPaused: boolean): void;
  /** Stops a caller that goes on sending what nobody wants. */
  abandon(): void;
}

/**
 * The caller's side of one request, in HTTP/1.1 or HTTP/2. Its owner tells the request's `Forward` when the caller can
 * take more (`onDrain`), and when the response has left or the caller has (`onClose`).
 */
export interface Downstream {
  readonly connection: CallerConnection;
  readonly tunnel: ServedTunnel | undefined;
  readonly received: ReceivedHead;
  readonly trailerFraming: TrailerFraming;
  readonly maxStatus: number;
  /** What has been written and has not left the daemon. */
  readonly bufferedBytes: number;
  readHead(limits: Limits): RequestHead | Failure;
  openBody(): DownstreamBody;
  writeInterim(status: number, reason: string, fields: Fields): void;
  /** The head leaves with the first of `flushHead`, `write` and `end`. */
  setHead(status: number, reason: string, fields: string[]): void;
  flushHead(): void;
  write(chunk: Buffer): boolean;
  /** `lastChunk` is given only for a body of which nothing has been written. */
  end(trailers: Fields, lastChunk?: Buffer): void;
  /** Sends the head of a 101 or of an open tunnel, and takes over the origin's socket. */
  upgrade(status: number, reason: string, fields: Fields, far: Socket): void;
  /** Ends the response so that it cannot pass for whole. `missingBytes` is undefined where no length was announced. */
  cut(missingBytes: number | undefined): void;
  /** Drops the response with whatever is still buffered. */
  reset(): void;
  /** Makes this the connection's last response: because the request's framing is in doubt, or its token is spent. */
  closeAfter(cause: 'framing' | 'token'): void;
}
