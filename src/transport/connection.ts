import type { Socket } from 'node:net';
import type { DialReport } from '../model/events.js';
import type { Delivery, Failure } from '../model/failure.js';
import type { Fields } from '../model/fields.js';
import type { Protocol } from '../model/response.js';
import type { Lease, PoolConnection } from '../pool/ports.js';

export const MAX_INTERIM_RESPONSES = 32;

export interface WireRequest {
  /** `CONNECT` asks for the connection itself. */
  readonly method: string;
  readonly target: string;
  /** A `Host` among them replaces the origin's authority. */
  readonly fields: Fields;
  readonly body: 'none' | 'unknown-length' | number;
  readonly upgrade: string | undefined;
  readonly wantsTrailers: boolean;
}

export interface WireHead {
  readonly status: number;
  readonly reason: string;
  readonly fields: Fields;
  readonly protocol: Protocol;
  /** The connection ends with this response. */
  readonly closing: boolean;
}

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
