import type { DialPhase } from '../../model/events.js';
import type { Clock } from '../../runtime/clock.js';

type Phase = Omit<DialPhase, 'endedAt'> & { endedAt?: number };

/**
 * A dial, or one address's attempt within it: the phases so far, and what to undo if it is given up. A step of a
 * cancelled attempt never settles.
 */
export class DialAttempt {
  readonly #phases: Phase[] = [];
  #forks: DialAttempt[] = [];
  #undo: (() => void)[] | undefined = [];

  constructor(private readonly clock: Clock) {}

  get cancelled(): boolean {
    return this.#undo === undefined;
  }

  /** Ends the phase before it. */
  begin(kind: DialPhase['kind'], peer: string): void {
    this.end();
    this.#phases.push({ kind, peer, startedAt: this.clock.now() });
  }

  end(): void {
    const last = this.#phases.at(-1);
    if (last) last.endedAt ??= this.clock.now();
  }

  /** Its own phases, and then those of the running fork that has got furthest. */
  phases(): DialPhase[] {
    const now = this.clock.now();
    const ofForks = this.#forks.filter((fork) => !fork.cancelled).map((fork) => fork.phases());
    const furthest = ofForks.sort((a, b) => b.length - a.length)[0] ?? [];
    return [...this.#phases.map((phase) => ({ ...phase, endedAt: phase.endedAt ?? now })), ...furthest];
  }

  fork(): DialAttempt {
    this.end();
    const fork = new DialAttempt(this.clock);
    this.#forks.push(fork);
    this.onCancel(() => fork.cancel());
    return fork;
  }

  /** Takes the phases of the fork that decided the outcome. */
  adopt(fork: DialAttempt): void {
    this.#phases.push(...fork.phases());
    this.#forks = [];
  }

  onCancel(undo: () => void): void {
    if (this.#undo) this.#undo.push(undo);
    else undo();
  }

  cancel(): void {
    const steps = this.#undo ?? [];
    this.#undo = undefined;
    this.end();
    for (const undo of steps.reverse()) undo();
  }

  /** Runs one asynchronous step. */
  step<T>(run: (resolve: (value: T) => void, reject: (error: unknown) => void) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.cancelled) return;
      run(
        (value) => this.cancelled || resolve(value),
        (error) => this.cancelled || reject(error),
      );
    });
  }
}
