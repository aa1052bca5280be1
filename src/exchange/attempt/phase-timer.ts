import type { Request } from '../../model/request.js';
import { Deadline } from '../../runtime/deadline.js';
import type { AttemptContext } from './plan.js';
import { type Phase, timeoutOf } from './timeouts.js';

/**
 * The phase that an attempt is in, and its timeout. The call's deadline runs over all of them.
 *
 * 1. `lease`, until the attempt has a connection.
 * 2. `continue`, where the request expects a 100, and then `upload` and `write` by turns while it has a body.
 * 3. `response`, until the final head. No 1xx restarts it.
 * 4. `download`, or `unread` while the caller takes no more.
 * 5. `over`, for good.
 */
export class PhaseTimer {
  phase: Phase | 'over' = 'lease';
  /** When the phase began, or last made progress. */
  since = 0;
  /** The caller owes more of its body, which it may do in `download` too. */
  awaitsUpload = false;
  readonly #deadline: Deadline;

  constructor(
    private readonly context: AttemptContext,
    private readonly request: Request,
    owner: { onDeadline(): void },
  ) {
    this.#deadline = new Deadline(context.clock, owner);
  }

  /** Returns the time. */
  enter(phase: Phase, atMostMs = Infinity): number {
    const now = this.context.clock.now();
    if (this.phase === 'over') return now;
    this.phase = phase;
    this.since = now;
    const timeoutMs = Math.min(atMostMs, timeoutOf(phase, this.request, this.context.settings));
    this.#deadline.set(Math.min(now + timeoutMs, this.request.state.deadline), now);
    return now;
  }

  /** Once the response has begun, progress in either body counts for both. Returns the time. */
  noteUpload(next: 'upload' | 'write' | 'response'): number {
    const { phase } = this;
    this.awaitsUpload = next === 'upload';
    return this.enter(phase === 'download' || phase === 'unread' ? phase : next);
  }

  end(): void {
    this.phase = 'over';
    this.#deadline.clear();
  }
}
