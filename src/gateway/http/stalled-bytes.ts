import type { BufferBudget } from '../../model/buffer-budget.js';
import type { CallerConnection } from '../../model/caller.js';
import { Failure } from '../../model/failure.js';

/** Ordinary backpressure on a few transfers holds this much, and is never held against a caller. */
const LITTLE_BYTES = 2 * 2 ** 20;
const OVERDRAFT = 1.5;
const MIN_CEILING_BYTES = 64 * 2 ** 20;

const exhausted = (caller: string): Failure =>
  new Failure(
    'connection_limit_reached',
    `The bodies that ${caller} has not read, or that its origins have not, fill the daemon's buffers. Read or close them, or raise limits.bufferBudget.`,
  );

/**
 * The bytes that wait in the gateway because a caller or an origin is not reading.
 *
 * 1. They are in memory already, so they always count against the budget, under their caller's name.
 * 2. A caller that holds more than a little of them, and has no room left in the budget, has those of its requests
 *    refused that have not been sent.
 * 3. Requests that were let in together may stall together. Once they overdraw the budget by half, each further one
 *    of such a caller fails as it stalls.
 */
export class StalledBytes {
  #total = 0;
  readonly #byCaller = new Map<string, number>();

  constructor(private readonly budget: BufferBudget) {}

  /** While this is false, no caller is refused. */
  get isSubstantial(): boolean {
    return this.#total > LITTLE_BYTES;
  }

  refusal(caller: string): Failure | undefined {
    return this.#holdsMuch(caller) && this.budget.room(caller) <= 0 ? exhausted(caller) : undefined;
  }

  overdraft(caller: string): Failure | undefined {
    const { used, limit } = this.budget;
    const isOverdrawn = this.#total > MIN_CEILING_BYTES && used > OVERDRAFT * limit;
    return isOverdrawn && this.#holdsMuch(caller) ? exhausted(caller) : undefined;
  }

  add(caller: string, bytes: number): void {
    const held = (this.#byCaller.get(caller) ?? 0) + bytes;
    if (held > 0) this.#byCaller.set(caller, held);
    else this.#byCaller.delete(caller);
    this.#total += bytes;
    this.budget.charge(caller, bytes);
  }

  #holdsMuch(caller: string): boolean {
    return (this.#byCaller.get(caller) ?? 0) > LITTLE_BYTES;
  }
}

/** What one direction of one request or tunnel holds while it is stalled. */
export class Stall {
  #bytes = 0;
  #caller = '';

  constructor(
    private readonly all: StalledBytes,
    private readonly connection: CallerConnection,
  ) {}

  /** Returns a failure where the transfer must end instead. One that `isUnsent` can still be refused. */
  hold(bytes: number, isUnsent = false): Failure | undefined {
    if (this.#bytes === 0) this.#caller = this.connection.callerName;
    this.all.add(this.#caller, bytes - this.#bytes);
    this.#bytes = bytes;
    return isUnsent ? this.all.refusal(this.#caller) : this.all.overdraft(this.#caller);
  }

  release(): void {
    if (this.#bytes > 0) this.all.add(this.#caller, -this.#bytes);
    this.#bytes = 0;
  }
}
