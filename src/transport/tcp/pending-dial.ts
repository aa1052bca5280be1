import { TLSSocket } from 'node:tls';
import { type Clock, MAX_TIMER_MS } from '../../model/clock.js';
import type { DialPhase, DialReport } from '../../model/events.js';
import { Failure } from '../../model/failure.js';
import type { Origin } from '../../model/origin.js';
import { formatDuration } from '../../model/units.js';
import { Branch } from './branch.js';
import type { Link } from './link.js';

export interface Dial {
  /** The dial's `done` is then never called. */
  abort(): void;
  /** By the present phase, for a waiter that gives up before the dial does. */
  timeoutFailure(afterMs: number): Failure;
}

const AWAITED: Record<DialPhase['kind'], string> = {
  dns: 'a DNS answer for',
  tcp: 'a TCP connection to',
  proxy: 'a tunnel from proxy',
  tls: 'the TLS handshake with',
};

/** A dial's deadline and record, until it has its one outcome. */
export class PendingDial implements Dial {
  readonly #startedAt: number;
  #branch: Branch | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lastPhases: readonly DialPhase[] = [];

  constructor(
    private readonly origin: Origin,
    private readonly clock: Clock,
    private readonly pending: Set<PendingDial>,
  ) {
    this.#startedAt = clock.now();
  }

  get isOver(): boolean {
    return this.#branch === undefined;
  }

  start(timeoutMs: number, onTimeout: (failure: Failure) => void): Branch {
    this.pending.add(this);
    if (timeoutMs <= MAX_TIMER_MS) this.#timer = setTimeout(() => onTimeout(this.timeoutFailure(timeoutMs)), timeoutMs);
    this.#branch = new Branch(this.clock);
    return this.#branch;
  }

  abort(): void {
    this.#end()?.cancel();
  }

  timeoutFailure(afterMs: number): Failure {
    const phase = (this.#branch?.phases() ?? this.#lastPhases).at(-1);
    const waiting = phase ? `, waiting for ${AWAITED[phase.kind]} ${phase.peer}` : '';
    return new Failure(
      phase?.kind === 'dns' ? 'dns_timeout' : 'connection_timeout',
      `Connecting to ${this.origin.text} timed out after ${formatDuration(afterMs)}${waiting}; see timeouts.connect.`,
    );
  }

  /** Without a `link` the dial has failed, and all that it opened is closed. */
  finish(connectionId: number, link: Link | undefined): DialReport {
    const branch = this.#end();
    const phases = this.#lastPhases;
    if (!link) branch?.cancel();
    const peer = phases.findLast(({ kind }) => kind === 'tcp')?.peer ?? '';
    const [, peerAddress = '', peerPort = 0] = /^\[?(.*?)\]?:(\d+)$/.exec(peer) ?? [];
    const socket = phases.at(-1)?.kind === 'tls' ? link?.socket : undefined;
    return {
      connectionId,
      origin: this.origin,
      startedAt: this.#startedAt,
      endedAt: this.clock.now(),
      phases,
      peerAddress,
      peerPort: Number(peerPort),
      tls:
        socket instanceof TLSSocket
          ? { version: socket.getProtocol() ?? '', resumed: socket.isSessionReused() }
          : undefined,
    };
  }

  #end(): Branch | undefined {
    const branch = this.#branch;
    clearTimeout(this.#timer);
    this.pending.delete(this);
    if (branch) this.#lastPhases = branch.phases();
    this.#branch = undefined;
    this.#timer = undefined;
    return branch;
  }
}
