import { type BufferAccount, type ClaimKind, Holdings } from './buffer-account.js';

/** New work stops here, which leaves room for the work that has started. */
const NEW_WORK_SHARE = 0.75;
/** This many callers can borrow at once, however large their claims are beside the reserve. */
const MIN_BORROWERS = 4;
const MIN_LITTLE_SHARE = 1 / 64;
/** How much of the limit the waiting claims of one caller, and of all, may hold before new ones are refused. */
const MAX_PARKED_SHARE = { caller: 0.25, all: 0.5 };

/**
 * The bytes of bodies that the daemon may hold, counted against the caller that each is held for.
 *
 * 1. Bytes that are already in memory are always counted (`charge`). Optional ones need room at once (`take`).
 * 2. Bytes that a request cannot do without are claimed whole (`claim`), so that no two requests each hold half of
 *    what the other needs. Claims wait in turn by caller, and those of started work go first.
 * 3. The reserve is lent only to the claims of callers that hold little. Loans are counted apart, so that nothing a
 *    neighbour holds can use the reserve up.
 * 4. For started work, a caller's holdings are only those of its accounts that are not waiting, since nothing else is
 *    sure to come back first. One of those claims can therefore always go, and waiting never deadlocks.
 */
export class BufferBudget {
  /** The share of the limit that is kept for callers that hold little of it. */
  reserve = 0;
  readonly #held = new Holdings();
  readonly #lent = new Holdings();
  readonly #overdrawn = new Holdings();
  /** What the accounts that do not wait are holding, and those that wait for new work. */
  readonly #active = new Holdings();
  readonly #parked = new Holdings();
  /** A map keeps its order, so the first caller is the next in turn. */
  readonly #queues: Record<ClaimKind, Map<string, Set<BufferAccount>>> = { started: new Map(), new: new Map() };
  #isServiceDue = false;

  constructor(public limit: number) {}

  reconfigure(limits: { readonly bufferBudget: number; readonly reserve: number }): void {
    this.limit = limits.bufferBudget;
    this.reserve = limits.reserve;
    this.#serveSoon();
  }

  get used(): number {
    return this.#held.total;
  }

  get heldByCaller(): ReadonlyMap<string, number> {
    return this.#held.byCaller;
  }

  /** How much `take` would give this caller now. `share` is how much of the limit may be in use afterwards. */
  room(caller: string, share = 1): number {
    const open = (this.limit - this.#reserved) * share - this.used;
    if (open >= this.#little) return open;
    const ofReserve = Math.min(this.#little - this.#held.of(caller), this.limit - this.used, this.#reserved);
    return Math.max(0, open, ofReserve);
  }

  /** Whether the limit has been passed, and this caller is among those that must give way. */
  isSpentFor(caller: string): boolean {
    return this.used > this.limit && this.#held.of(caller) > this.#little;
  }

  take(caller: string, bytes: number, share = 1): boolean {
    if (bytes > this.room(caller, share)) return false;
    this.charge(caller, bytes);
    return true;
  }

  /** Counts bytes that are already in memory, whether or not there is room for them. */
  charge(caller: string, bytes: number): void {
    this.#held.add(caller, bytes);
    if (bytes < 0) this.#serveSoon();
  }

  giveBack(caller: string, bytes: number): void {
    this.charge(caller, -bytes);
  }

  /** Changes what an account holds, up or down, whether or not there is room. */
  adjust(account: BufferAccount, bytes: number): void {
    if (bytes === 0) return;
    account.held += bytes;
    this.#holdingsOf(account)?.add(account.caller, bytes);
    if (account.borrowed > account.held) this.#lend(account, account.held - account.borrowed);
    this.charge(account.caller, bytes);
  }

  /** Adds `bytes` to the account now, or later and then calls `onGranted`. An account has one claim at a time. */
  claim(account: BufferAccount, bytes: number, kind: ClaimKind, onGranted: () => void): 'granted' | 'waiting' | 'full' {
    const { caller } = account;
    const isInTurn = this.#queues.started.size === 0 && (kind === 'started' || this.#queues.new.size === 0);
    if (this.#grant(account, bytes, kind, isInTurn)) return 'granted';
    const isQueueFull =
      this.#parked.of(caller) > this.limit * MAX_PARKED_SHARE.caller ||
      this.#parked.total > this.limit * MAX_PARKED_SHARE.all;
    if (kind === 'new' && isQueueFull) return 'full';
    this.#lend(account, -account.borrowed);
    this.#active.add(caller, -account.held);
    account.waitingFor = { bytes, kind, onGranted };
    this.#holdingsOf(account)?.add(caller, account.held);
    const queue = this.#queues[kind];
    queue.set(caller, (queue.get(caller) ?? new Set()).add(account));
    this.#serveSoon();
    return 'waiting';
  }

  /** For bytes that came while their claim still waited. False if the caller has too many such to keep more. */
  overdraw(account: BufferAccount): boolean {
    this.withdraw(account);
    if (this.#overdrawn.of(account.caller) > this.limit * MAX_PARKED_SHARE.caller) return false;
    this.#overdrawn.add(account.caller, account.held - account.overdrawn);
    account.overdrawn = account.held;
    return true;
  }

  /** Moves what an account holds to another name, once its caller is known. It must not be waiting. */
  transfer(account: BufferAccount, caller: string): void {
    if (caller === account.caller) return;
    const { held, borrowed } = account;
    this.adjust(account, -held);
    account.caller = caller;
    this.adjust(account, held);
    this.#lend(account, borrowed);
  }

  /** Withdraws the account's claim, and gives back all that it holds. */
  release(account: BufferAccount): void {
    this.withdraw(account);
    this.adjust(account, -account.held);
    this.#overdrawn.add(account.caller, -account.overdrawn);
    account.overdrawn = 0;
  }

  withdraw(account: BufferAccount): void {
    if (!account.waitingFor) return;
    const queue = this.#queues[account.waitingFor.kind];
    const backlog = queue.get(account.caller);
    backlog?.delete(account);
    if (backlog?.size === 0) queue.delete(account.caller);
    this.#holdingsOf(account)?.add(account.caller, -account.held);
    account.waitingFor = undefined;
    this.#active.add(account.caller, account.held);
    this.#serveSoon();
  }

  get #reserved(): number {
    return this.limit === Infinity ? 0 : Math.floor(this.limit * this.reserve);
  }

  get #little(): number {
    return this.limit * Math.max(this.reserve / MIN_BORROWERS, MIN_LITTLE_SHARE);
  }

  #holdingsOf({ waitingFor }: BufferAccount): Holdings | undefined {
    if (!waitingFor) return this.#active;
    return waitingFor.kind === 'new' ? this.#parked : undefined;
  }

  #grant(account: BufferAccount, bytes: number, kind: ClaimKind, isInTurn: boolean): boolean {
    const share = kind === 'new' ? NEW_WORK_SHARE : 1;
    const fits = isInTurn && this.used + bytes <= (this.limit - this.#reserved) * share;
    if (!fits && !this.#mayBorrow(account, kind)) return false;
    this.withdraw(account);
    this.adjust(account, bytes);
    if (!fits) this.#lend(account, bytes);
    return true;
  }

  #mayBorrow({ caller, held, waitingFor }: BufferAccount, kind: ClaimKind): boolean {
    const heldByOthers =
      kind === 'new' ? this.#held.of(caller) - held : this.#active.of(caller) - (waitingFor ? 0 : held);
    if (heldByOthers > this.#little) return false;
    const otherBorrowers = this.#lent.byCaller.size - (this.#lent.of(caller) > 0 ? 1 : 0);
    return this.#lent.total < this.#reserved || otherBorrowers < MIN_BORROWERS;
  }

  #lend(account: BufferAccount, bytes: number): void {
    account.borrowed += bytes;
    this.#lent.add(account.caller, bytes);
  }

  /** Later, so that no request is resumed from inside another's callback. */
  #serveSoon(): void {
    if (this.#isServiceDue || this.#queues.started.size + this.#queues.new.size === 0) return;
    this.#isServiceDue = true;
    queueMicrotask(() => {
      this.#isServiceDue = false;
      this.#serveNext();
    });
  }

  /** A claim that does not fit keeps its turn: those behind it can only borrow. Each grant asks for another round. */
  #serveNext(): void {
    let isInTurn = true;
    for (const queue of [this.#queues.started, this.#queues.new]) {
      for (const [caller, backlog] of queue) {
        const [account] = backlog;
        const claim = account?.waitingFor;
        if (claim && this.#grant(account, claim.bytes, claim.kind, isInTurn)) {
          if (queue.delete(caller)) queue.set(caller, backlog);
          claim.onGranted();
          return;
        }
        isInTurn = false;
      }
    }
  }
}
