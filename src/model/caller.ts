/** One connection from a program to a gateway. */
export class CallerConnection {
  static #count = 0;
  readonly id = ++CallerConnection.#count;
  readonly caller: Caller;
  /** The name that the last valid token on it gave, else that of `caller`. */
  callerName: string;
  #closeListeners: (() => void)[] | undefined = [];

  /** A Unix socket has no `address`. */
  constructor(
    readonly address?: string,
    readonly port?: number,
  ) {
    this.caller = { name: address ?? `unix:${this.id}`, hasToken: false, connection: this };
    this.callerName = this.caller.name;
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
}

export interface Caller {
  /** The token's name, else the peer address, else the Unix connection. */
  readonly name: string;
  readonly hasToken: boolean;
  readonly connection: CallerConnection;
}
