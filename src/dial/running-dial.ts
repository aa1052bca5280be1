import { TLSSocket } from 'node:tls';
import type { DialPhase, DialReport } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { Origin } from '../model/origin.js';
import { formatDuration } from '../model/units.js';
import type { PendingDial } from '../pool/ports/target.js';
import { type Clock, MAX_TIMER_MS } from '../runtime/clock.js';
import { DialAttempt } from './socket/dial-attempt.js';
import type { SocketStack } from './socket/socket-stack.js';

const AWAITED: Record<DialPhase['kind'], string> = {
  dns: 'a DNS answer for',
  tcp: 'a TCP connection to',
  proxy: 'a tunnel from proxy',
  tls: 'the TLS handshake with',
};

/** A dial's deadline and record, until it has its one outcome. */
export class RunningDial implements PendingDial {
  readonly #startedAt: number;
  #attempt: DialAttempt | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lastPhases: readonly DialPhase[] = [];

  constructor(
    private readonly origin: Origin,
    private readonly clock: Clock,
    private readonly pending: Set<RunningDial>,
  ) {
    this.#startedAt = clock.now();
  }

  get isOver(): boolean {
    return this.#attempt === undefined;
  }

  start(timeoutMs: number, onTimeout: (failure: Failure) => void): DialAttempt {
    this.pending.add(this);
    if (timeoutMs <= MAX_TIMER_MS) this.#timer = setTimeout(() => onTimeout(this.timeoutFailure(timeoutMs)), timeoutMs);
    this.#attempt = new DialAttempt(this.clock);
    return this.#attempt;
  }

  abort(): void {
    this.#end()?.cancel();
  }

  timeoutFailure(afterMs: number): Failure {
    const phase = (this.#attempt?.phases() ?? this.#lastPhases).at(-1);
    const waiting = phase ? `, waiting for ${AWAITED[phase.kind]} ${phase.peer}` : '';
    return new Failure(
      phase?.kind === 'dns' ? 'dns_timeout' : 'connection_timeout',
      `Connecting to ${this.origin.text} timed out after ${formatDuration(afterMs)}${waiting}; see timeouts.connect.`,
    );
  }

  /** Without a `stack` the dial has failed, and all that it opened is closed. */
  finish(connectionId: number, stack: SocketStack | undefined): DialReport {
    const attempt = this.#end();
    const phases = this.#lastPhases;
    if (!stack) attempt?.cancel();
    const peer = phases.findLast(({ kind }) => kind === 'tcp')?.peer ?? '';
    const [, peerAddress = '', peerPort = 0] = /^\[?(.*?)\]?:(\d+)$/.exec(peer) ?? [];
    const socket = phases.at(-1)?.kind === 'tls' ? stack?.socket : undefined;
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

  #end(): DialAttempt | undefined {
    const attempt = this.#attempt;
    clearTimeout(this.#timer);
    this.pending.delete(this);
    if (attempt) this.#lastPhases = attempt.phases();
    this.#attempt = undefined;
    this.#timer = undefined;
    return attempt;
  }
}
