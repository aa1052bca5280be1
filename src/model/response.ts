import type { Socket } from 'node:net';
import type { Failure } from './failure.js';
import type { Fields } from './fields.js';
import type { Origin } from './origin.js';

export type Protocol = 'HTTP/1.0' | 'HTTP/1.1' | 'HTTP/2';

/** How an attempt was served. The dial's phases are 0 where the request did not wait for them. */
export interface ConnectionReport {
  readonly id: number;
  readonly warm: boolean;
  readonly attempts: number;
  readonly protocol: Protocol;
  /** `address:port`. */
  readonly remoteAddress: string;
  readonly queuedMs: number;
  readonly dnsMs: number;
  readonly connectMs: number;
  readonly tlsMs: number;
  readonly firstByteMs: number;
}

export interface ResponseHead {
  readonly status: number;
  readonly reason: string;
  /** Valid end-to-end fields, with at most one `Content-Length`. A 101 keeps its `Upgrade`. */
  readonly fields: Fields;
  /** The body has no framing, so only the connection's close ends it. */
  readonly endsAtClose?: boolean | undefined;
  /** Who answered, after any upgrade to TLS and redirects. */
  readonly origin: Origin;
  readonly target: string;
  readonly connection: ConnectionReport;
}

/**
 * Gets `onHead`, any number of `onData` and `onEnd`; or `onUpgrade`; or, at any point, `onFailure`. Nothing follows
 * those last three, or an `abort`. Only `onFailure` may come before the step has returned.
 */
export interface Handler {
  /** A 1xx other than 100 and 101. */
  onInterim(status: number, reason: string, fields: Fields): void;
  onHead(head: ResponseHead): void;
  onData(chunk: Buffer): void;
  onEnd(trailers: Fields): void;
  /** A 101 or an open tunnel. The handler now owns the paused `socket`, whose close ends the lease. */
  onUpgrade(head: ResponseHead, socket: Socket): void;
  onFailure(failure: Failure): void;
}

/** Each is harmless once the response is over. What was already read may still arrive after `pause`. */
export interface Control {
  pause(): void;
  resume(): void;
  abort(): void;
}

export const FINISHED: Control = Object.freeze({ pause() {}, resume() {}, abort() {} });

/** The milliseconds that a `Retry-After` asks for, in seconds or as a date. */
export function parseRetryAfter(value: string | undefined, wallClockMs: number): number | undefined {
  if (value !== undefined && /^\d+$/.test(value)) return Number(value) * 1000;
  const date = value?.endsWith('GMT') ? Date.parse(value) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - wallClockMs);
}
