import type { Socket } from 'node:net';
import type { ParsedHead } from '../../codec/framing.js';
import type { CloseReason } from '../../model/pool-status.js';
import type { CooperativeReader } from '../../runtime/cooperative-reader.js';
import type { ConnectionContext } from '../wire/connection-context.js';

/** The connection, as one of its exchanges sees it. */
export interface StreamHost {
  readonly socket: Socket;
  /** Pauses and resumes `socket`. */
  readonly reader: CooperativeReader;
  readonly context: ConnectionContext;
  readonly writeError: Error | undefined;
  /** Requests are addressed to a proxy, rather than tunnelled through it. */
  readonly isThroughProxy: boolean;
  /** Ends the exchange. With no `reason` the connection can serve another. */
  finish(reason: CloseReason | undefined, head?: ParsedHead): void;
  handOver(kind: 'tunnel' | 'upgrade'): void;
  /** Runs `action`, and fails the exchange if it throws. */
  guard(action: () => void): void;
}
