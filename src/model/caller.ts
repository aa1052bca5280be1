/** Told when a connection's first running request begins, when its last one ends, when its tunnel carries bytes, and when its caller's name changes. */
export interface ConnectionWatcher {
  onChange(connection: CallerConnection): void;
}

/** One connection from a program to a gateway. */
export class CallerConnection {
  static #count = 0;
  readonly id = ++CallerConnection.#count;
  readonly caller: Caller;
  readonly #watchers: ConnectionWatcher[] = [];
  #callerName: string;
  #requests = 0;
  #closeListeners: (() => void)[] | undefined = [];

  /** A Unix socket has no `address`. */
  constructor(
    readonly address?: string,
    readonly port?: number,
  ) {
    this.caller = { name: address ?? `unix:${this.id}`, hasToken: false, connection: this };
    this.#callerName = this.caller.name;
  }

  /** The name that the last valid token on it gave, else that of `caller`. */
  get callerName(): string {
    return this.#callerName;
  }

  set callerName(name: string) {
    if (name === this.#callerName) return;
    this.#callerName = name;
    this.#notify();
  }

  /** An idle connection may be closed to make room for another caller's. */
  get isIdle(): boolean {
    return this.#requests === 0;
  }

  /** A gateway calls this for each request, and `endRequest` exactly once when that request is over. */
  beginRequest(): void {
    if (this.#requests++ === 0) this.#notify();
  }

  /** A tunnel's requests cannot be seen, so it counts as idle since its last byte. */
  noteActivity(): void {
    this.#notify();
  }

  endRequest(): void {
    if (--this.#requests === 0) this.#notify();
  }

  watch(watcher: ConnectionWatcher): void {
    this.#watchers.push(watcher);
  }

  onClose(listener: () => void): void {
    if (this.#closeListeners) this.#closeListeners.push(listener);
    else listener();
  }

  close(): void {
    const listeners = this.#closeListeners ?? [];
    this.#closeListeners = undefined;
    for (const listener of listeners) listener();
  }

  #notify(): void {
    for (const watcher of this.#watchers) watcher.onChange(this);
  }
}

export interface Caller {
  /** The token's name, else the peer address, else the Unix connection. */
  readonly name: string;
  readonly hasToken: boolean;
  readonly connection: CallerConnection;
}
