import type { DialReport } from '../model/events.js';
import { Failure } from '../model/failure.js';
import { bracketed } from '../model/origin.js';
import type { CloseReason } from '../model/pool-status.js';
import type { ConnectionLink } from '../pool/ports.js';
import type { ConnectionContext } from './connection-context.js';
import type { Dialled } from './dialler.js';

const UNLINKED: ConnectionLink = { close() {}, retire() {}, announceIdleTimeout() {}, capacityChanged() {} };

/** What the connections of both protocols have in common. */
export abstract class DialledConnection {
  abstract readonly shared: boolean;
  readonly dial: DialReport;
  readonly remoteAddress: string;
  link = UNLINKED;
  closed = false;

  constructor(
    readonly dialled: Dialled,
    readonly context: ConnectionContext,
  ) {
    this.dial = dialled.report;
    this.remoteAddress = `${bracketed(this.dial.peerAddress)}:${this.dial.peerPort}`;
  }

  get isLeaving(): boolean {
    return this.closed;
  }

  join(link: ConnectionLink): void {
    this.link = link;
    this.dialled.onObsolete = link.retire;
  }

  close(reason: CloseReason): void {
    this.closed = true;
    this.hangUp(reason);
    this.context.observer.connectionClosed(this.dial, this.shared ? 'HTTP/2' : 'HTTP/1.1', reason);
  }

  terminated(when: string): Failure {
    return new Failure('connection_terminated', `The connection to ${this.context.origin.text} closed ${when}.`);
  }

  protected abstract hangUp(reason: CloseReason): void;
}

/** Runs `then` once the event loop has polled for I/O, which a single immediate does not promise. */
export function afterPoll(then: () => void): void {
  setImmediate(() => setImmediate(then));
}
