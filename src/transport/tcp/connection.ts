import type { Socket } from 'node:net';
import type { DialReport } from '../../model/events.js';
import type { AddressPolicy } from '../address-guard.js';
import type { Names } from '../dns/names.js';
import type { DialError } from './dial-error.js';
import type { Link } from './link.js';
import { stopRefusal } from './stop-refusal.js';

export type ObsoleteReason = 'dns_changed' | 'config_changed';

export interface Dialled {
  /** Connected, with TLS done, and not flowing. */
  readonly socket: Socket;
  readonly speaksHttp2: boolean;
  /** Set where the connection ends at a proxy, which needs requests in absolute form. */
  readonly forwardProxy: { authorization: string | undefined } | undefined;
  readonly report: DialReport;
  /** Closes every layer at once, with RST where `socket.closeWithReset` asks for it. */
  destroy(): void;
  /** For the owner to set. Called at most once: the address has left its name, or the guard now refuses it. */
  onObsolete: ((reason: ObsoleteReason) => void) | undefined;
}

export function linkRefusal(link: Link, policy: AddressPolicy): DialError | undefined {
  return link.waypoints.map(({ stop, address }) => stopRefusal(stop, address, policy)).find(Boolean);
}

/** A finished dial, for as long as its socket is open. */
export class Connection implements Dialled {
  readonly socket: Socket;
  onObsolete: Dialled['onObsolete'];
  #unwatch: (() => void)[] = [];
  #toldOwner = false;

  constructor(
    private readonly link: Link,
    readonly report: DialReport,
    readonly speaksHttp2: boolean,
    readonly forwardProxy: Dialled['forwardProxy'],
    private readonly closeWithReset: boolean,
  ) {
    this.socket = link.socket;
  }

  destroy(): void {
    if (this.closeWithReset) this.link.reset();
    else this.link.destroy();
  }

  /** Joins `open` and follows the names on its way, until it closes. */
  track(open: Set<Connection>, names: Names): void {
    open.add(this);
    this.socket.once('close', () => {
      open.delete(this);
      this.#stopWatching();
    });
    this.#watch(names);
  }

  /** After a reload. */
  review(policy: AddressPolicy, names: Names): void {
    if (linkRefusal(this.link, policy)) this.#obsolete('config_changed');
    else this.#watch(names);
  }

  #watch(names: Names): void {
    this.#stopWatching();
    for (const { stop, address } of this.link.waypoints) {
      if (address === undefined) continue;
      const fixed = names.fixed(stop.host);
      if (!fixed) this.#unwatch.push(names.watch(stop.host, address, () => this.#obsolete('dns_changed')));
      else if (!fixed.includes(address)) this.#obsolete('dns_changed');
    }
  }

  #stopWatching(): void {
    for (const unwatch of this.#unwatch.splice(0)) unwatch();
  }

  #obsolete(reason: ObsoleteReason): void {
    if (this.#toldOwner || !this.onObsolete) return;
    this.#toldOwner = true;
    this.onObsolete(reason);
  }
}
