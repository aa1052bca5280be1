import type { Socket } from 'node:net';
import type { ForwardProxy } from '../codec/message.js';
import type { DialReport } from '../model/events.js';
import type { HostResolver } from './dns/host-resolver.js';
import type { AddressPolicy } from './guard/address-guard.js';
import { hopRefusal } from './hop-refusal.js';
import type { DialError } from './socket/dial-error.js';
import type { SocketStack } from './socket/socket-stack.js';

export type ObsoleteReason = 'dns_changed' | 'config_changed';

export interface DialledSocket {
  /** Connected, with TLS done, and not flowing. */
  readonly socket: Socket;
  readonly speaksHttp2: boolean;
  /** Set where the connection ends at a proxy, which needs requests in absolute form. */
  readonly forwardProxy: ForwardProxy | undefined;
  readonly report: DialReport;
  /** Ends TLS with `close_notify` and closes within a second, unless `socket.closeWithReset` asks for RST. */
  close(): void;
  /** For an exchange that was cut. Closes every layer at once, with RST where `socket.closeWithReset` asks for it. */
  destroy(): void;
  /** For the owner to set. Called at most once: the address has left its name, or the guard now refuses it. */
  onObsolete: ((reason: ObsoleteReason) => void) | undefined;
}

export function stackRefusal(stack: SocketStack, policy: AddressPolicy): DialError | undefined {
  return stack.hops.map(({ hop, address }) => hopRefusal(hop, address, policy)).find(Boolean);
}

/** A finished dial, for as long as its socket is open. */
export class TrackedSocket implements DialledSocket {
  readonly socket: Socket;
  onObsolete: DialledSocket['onObsolete'];
  #unwatch: (() => void)[] = [];
  #toldOwner = false;

  constructor(
    private readonly stack: SocketStack,
    readonly report: DialReport,
    readonly speaksHttp2: boolean,
    readonly forwardProxy: DialledSocket['forwardProxy'],
    private readonly closeWithReset: boolean,
  ) {
    this.socket = stack.socket;
  }

  close(): void {
    if (this.closeWithReset) this.stack.reset();
    else this.stack.close();
  }

  destroy(): void {
    if (this.closeWithReset) this.stack.reset();
    else this.stack.destroy();
  }

  /** Joins `open` and follows the names of its hops, until it closes. */
  track(open: Set<TrackedSocket>, hosts: HostResolver): void {
    open.add(this);
    this.socket.once('close', () => {
      open.delete(this);
      this.#stopWatching();
    });
    this.#watch(hosts);
  }

  /** Judges its addresses again after a reload. */
  review(policy: AddressPolicy, hosts: HostResolver): void {
    if (stackRefusal(this.stack, policy)) this.#obsolete('config_changed');
    else this.#watch(hosts);
  }

  #watch(hosts: HostResolver): void {
    this.#stopWatching();
    for (const { hop, address } of this.stack.hops) {
      if (address === undefined) continue;
      const fixed = hosts.fixed(hop.host);
      if (!fixed) this.#unwatch.push(hosts.watch(hop.host, address, () => this.#obsolete('dns_changed')));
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
