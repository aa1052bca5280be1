import type { DialledSocket } from '../../dial/dialler.js';
import type { DialReport } from '../../model/events.js';
import { Failure } from '../../model/failure.js';
import { bracketed } from '../../model/origin.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { ConnectionEvents } from '../../pool/ports/connection.js';
import type { ConnectionContext } from './connection-context.js';

const NO_EVENTS: ConnectionEvents = { close() {}, retire() {}, announceIdleTimeout() {}, capacityChanged() {} };

/** After these, `close_notify` would tell the origin that what it has received is whole. */
const CUT_REASONS: ReadonlySet<CloseReason> = new Set(['incomplete_exchange', 'validation_failed', 'error']);

/** What the connections of both protocols have in common. */
export abstract class BaseConnection {
  abstract readonly shared: boolean;
  readonly dial: DialReport;
  readonly remoteAddress: string;
  events = NO_EVENTS;
  closed = false;

  constructor(
    readonly dialled: DialledSocket,
    readonly context: ConnectionContext,
  ) {
    this.dial = dialled.report;
    this.remoteAddress = `${bracketed(this.dial.peerAddress)}:${this.dial.peerPort}`;
  }

  get isLeaving(): boolean {
    return this.closed;
  }

  attach(events: ConnectionEvents): void {
    this.events = events;
    this.dialled.onObsolete = events.retire;
  }

  close(reason: CloseReason): void {
    this.closed = true;
    this.closeSocket(reason);
    this.context.observer.connectionClosed(this.dial, this.shared ? 'HTTP/2' : 'HTTP/1.1', reason);
  }

  terminated(when: string): Failure {
    return new Failure('connection_terminated', `The connection to ${this.context.origin.text} closed ${when}.`);
  }

  /** `isBusy` says that an exchange is still under way, which the close then cuts. */
  protected endSocket(reason: CloseReason, isBusy: boolean): void {
    if (isBusy || CUT_REASONS.has(reason)) this.dialled.destroy();
    else this.dialled.close();
  }

  protected abstract closeSocket(reason: CloseReason): void;
}
