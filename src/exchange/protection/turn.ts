import type { Failure } from '../../model/failure.js';
import type { Clock } from '../../runtime/clock.js';
import { FairQueue } from '../../runtime/fair-queue.js';
import { Schedule, Scheduled } from '../../runtime/schedule.js';
import { Tally } from '../../runtime/tally.js';

export interface TurnListener {
  /** The attempt may ask for a connection or, once it has one, send. */
  onTurn(): void;
  /** A pause has begun, so the attempt gives its connection back and waits for `onTurn` again. */
  onTurnRevoked(): void;
  onTurnRefused(failure: Failure): void;
}

/**
 * One attempt's place with a rate limiter, which moves it between these states:
 *
 * 1. `queued`: it waits for its turn.
 * 2. `granted`: it waits for a connection.
 * 3. `pacing`: it has a connection, but an earlier attempt that was slow to get one has only just been sent.
 * 4. `over`: it was sent or refused, or it left.
 */
export class Turn extends Scheduled {
  state: 'queued' | 'granted' | 'pacing' | 'over' = 'queued';
  /** When it entered the queue, and afterwards the time that its token was due. */
  since = 0;
  /** When its present wait began, unless it has not had to wait. */
  waitingSince: number | undefined;
  waitedMs = 0;

  constructor(
    readonly limiter: { shed(turn: Turn): void },
    readonly caller: string,
    readonly giveUpAt: number,
    readonly listener: TurnListener,
  ) {
    super();
  }

  stopWaiting(clock: Clock): void {
    if (this.waitingSince !== undefined) this.waitedMs += clock.now() - this.waitingSince;
    this.waitingSince = undefined;
  }
}

/** The turns that wait for one origin. Callers are served in rotation, and each caller's turns in order. */
export class TurnQueue {
  readonly #queue = new FairQueue<Turn>();
  readonly #backlogs = new Tally<string>();
  readonly #byDeadline = new Schedule<Turn>();
  /** A caller that joins the rotation goes before this one. */
  #lastServed: string | undefined;

  /** `all` holds the queued turns of every origin. */
  constructor(private readonly all: FairQueue<Turn>) {}

  get size(): number {
    return this.#queue.size;
  }

  get nextDeadline(): number {
    return this.#byDeadline.nextDueAt;
  }

  /** How many turns are sure to be served before a new one of this caller. */
  aheadOf(caller: string): number {
    const own = this.#backlogs.countOf(caller);
    let ahead = 0;
    for (const [other, backlog] of this.#backlogs) {
      const goesFirst = own === 0 && other !== this.#lastServed;
      ahead += Math.min(backlog, goesFirst ? 1 : own);
    }
    return ahead;
  }

  add(turn: Turn, where: 'back' | 'front'): void {
    this.#queue.add(turn, where);
    if (this.#lastServed !== undefined) this.#queue.endTurn(this.#lastServed);
    this.all.add(turn, where);
    this.#backlogs.add(turn.caller, 1);
    this.#byDeadline.set(turn, turn.giveUpAt);
  }

  remove(turn: Turn): void {
    this.#queue.remove(turn);
    this.all.remove(turn);
    this.#backlogs.add(turn.caller, -1);
    this.#byDeadline.set(turn, Infinity);
  }

  takeNext(): Turn | undefined {
    const turn = this.#queue.next;
    if (!turn) return undefined;
    this.remove(turn);
    this.#queue.endTurn(turn.caller);
    this.#lastServed = turn.caller;
    return turn;
  }

  /** A turn that cannot wait until `time`. The caller removes it. */
  expiredBy(time: number): Turn | undefined {
    return this.#byDeadline.takeDue(time);
  }

  /** The newest turn of the longest backlog, where `newcomer` has taken the origin or the daemon past its limit. */
  surplus(newcomer: Turn, maxQueued: number, maxQueuedInAll: number): Turn | undefined {
    if (this.#queue.size > maxQueued) return this.#queue.toShed(newcomer);
    return this.all.size > maxQueuedInAll ? this.all.toShed(newcomer) : undefined;
  }
}
