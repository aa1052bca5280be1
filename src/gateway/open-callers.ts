import type { CallerConnection, ConnectionWatcher } from '../model/caller.js';
import type { Clock } from '../runtime/clock.js';
import { LinkedList, ListNode } from '../runtime/linked-list.js';

/** Without a token, nothing tells the programs on a Unix socket apart. */
const UNNAMED_UNIX_CALLERS = 'unix:';
/** A connection that was in use more lately than this may well have its next request on the way. */
export const MIN_IDLE_MS = 1000;

interface Holder {
  readonly name: string;
  open: number;
  /** The first has been idle longest. */
  readonly idle: LinkedList<Entry>;
}

class Entry {
  readonly node: ListNode<Entry> = new ListNode(this);
  /** `Infinity` while it is in use. */
  idleSince = Infinity;

  constructor(
    readonly connection: CallerConnection,
    readonly holder: Holder,
  ) {}
}

const nameOf = ({ address, caller, callerName }: CallerConnection): string =>
  address === undefined && callerName === caller.name ? UNNAMED_UNIX_CALLERS : callerName;

const longestIdle = ({ idle }: Holder): CallerConnection | undefined => idle.first?.value.connection;

const idleSince = ({ idle }: Holder): number => idle.first?.value.idleSince ?? Infinity;

/**
 * Knows who holds callers' connections, and which of them should make room. A caller is known by its token, or else
 * by its address.
 *
 * 1. Of the callers that have an idle connection, the one that has most connections gives up its longest-idle one.
 * 2. A caller with less than half an equal share is spared, so a neighbour whose connections are all busy cannot take
 *    its few.
 */
export class OpenCallers implements ConnectionWatcher {
  readonly #holders = new Map<string, Holder>();
  readonly #entries = new Map<CallerConnection, Entry>();

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.#entries.size;
  }

  add(connection: CallerConnection): void {
    connection.watch(this);
    this.#place(connection);
  }

  #place(connection: CallerConnection): void {
    const name = nameOf(connection);
    const holder = this.#holders.get(name) ?? { name, open: 0, idle: new LinkedList() };
    if (holder.open++ === 0) this.#holders.set(name, holder);
    this.#entries.set(connection, new Entry(connection, holder));
    this.onChange(connection);
  }

  remove(connection: CallerConnection): void {
    const entry = this.#entries.get(connection);
    if (!entry) return;
    const { holder, node } = entry;
    this.#entries.delete(connection);
    holder.idle.remove(node);
    if (--holder.open === 0) this.#holders.delete(holder.name);
  }

  onChange(connection: CallerConnection): void {
    const entry = this.#entries.get(connection);
    if (!entry) return;
    const { holder, node } = entry;
    if (holder.name !== nameOf(connection)) {
      this.remove(connection);
      this.#place(connection);
      return;
    }
    holder.idle.remove(node);
    entry.idleSince = connection.isIdle ? this.clock.now() : Infinity;
    if (connection.isIdle) holder.idle.append(node);
  }

  /** Whether closing it is unlikely to cross a request, which would then fail with no verdict. */
  readonly isSettled = (connection: CallerConnection): boolean =>
    this.clock.now() - (this.#entries.get(connection)?.idleSince ?? Infinity) >= MIN_IDLE_MS;

  /** `among` narrows the choice to the callers whose longest-idle connection it accepts. */
  toEvict(among?: (connection: CallerConnection) => boolean, sparesSmall = true): CallerConnection | undefined {
    let most: Holder | undefined;
    for (const holder of this.#holders.values()) {
      const connection = longestIdle(holder);
      if (!connection || among?.(connection) === false) continue;
      if (!most || holder.open > most.open || (holder.open === most.open && idleSince(holder) < idleSince(most)))
        most = holder;
    }
    return most && (!sparesSmall || 2 * most.open * this.#holders.size >= this.size) ? longestIdle(most) : undefined;
  }
}
