import type { Socket } from 'node:net';
import type { WireHead, WireRequest } from '../../codec/message.js';
import type { DialReport } from '../../model/events.js';
import type { Delivery, Failure } from '../../model/failure.js';
import type { Fields } from '../../model/fields.js';
import type { PoolConnection } from '../../pool/ports/connection.js';
import type { Lease } from '../../pool/ports/lease.js';

/** Nothing is called before `open` returns, or after `onEnd`, `onSwitch`, `onBroken` or an abort. */
export interface WireListener {
  onDrain(): void;
  /** The last byte of a body has left the process. */
  onBodySent(): void;
  onInterim(status: number, reason: string, fields: Fields): void;
  onHead(head: WireHead): void;
  onData(chunk: Buffer): void;
  onEnd(trailers: Fields): void;
  onSwitch(head: WireHead, socket: Socket): void;
  onBroken(failure: Failure, delivery: Delivery): void;
}

/** One request on a connection. It releases its lease when the connection is done with it. */
export interface WireStream {
  write(chunk: Buffer): boolean;
  end(trailers: Fields): void;
  pause(): void;
  resume(): void;
  abort(cause: 'cancelled' | 'timed-out'): void;
}

export interface Connection extends PoolConnection {
  readonly dial: DialReport;
  readonly remoteAddress: string;
  /** It is closed, or the origin has said that it will be. */
  readonly isLeaving: boolean;
  /** A `Failure` means that nothing was written and the lease is released. */
  open(request: WireRequest, listener: WireListener, lease: Lease<Connection>): WireStream | Failure;
}
