import { BufferAccount, type ClaimKind } from '../../model/buffer-account.js';
import type { BufferBudget } from '../../model/buffer-budget.js';
import { Failure } from '../../model/failure.js';

const RETRY_AFTER_MS = 1000;

export const buffersFull = (): Failure =>
  new Failure(
    'connection_limit_reached',
    "The daemon's buffers are full. Send less at once, read the responses, or raise limits.bufferBudget.",
    undefined,
    RETRY_AFTER_MS,
  );

/** One call's account with the buffer budget. Once it is closed, late callbacks change nothing. */
export class CallBuffers extends BufferAccount {
  #isClosed = false;

  constructor(
    readonly budget: BufferBudget,
    caller: string,
  ) {
    super(caller);
  }

  hasRoomFor(bytes: number, share = 1): boolean {
    return bytes <= this.budget.room(this.caller, share);
  }

  adjust(bytes: number): void {
    if (!this.#isClosed) this.budget.adjust(this, bytes);
  }

  claim(bytes: number, kind: ClaimKind, onGranted: () => void): 'granted' | 'waiting' | 'full' {
    return this.#isClosed ? 'full' : this.budget.claim(this, bytes, kind, onGranted);
  }

  close(): void {
    this.#isClosed = true;
    this.budget.release(this);
  }
}
