import { isIP } from 'node:net';
import type { Clock } from '../../model/clock.js';
import type { AddressPolicy } from '../address-guard.js';
import type { Names } from '../dns/names.js';
import { httpTunnel } from '../proxy/http-connect.js';
import { socksTunnel } from '../proxy/socks5.js';
import { describeHop, hostAndPort, type Route } from '../route.js';
import { handshake, secureLayer } from '../tls/handshake.js';
import { SecureContexts } from '../tls/secure-contexts.js';
import { Tickets } from '../tls/tickets.js';
import { AddressBook } from './address-book.js';
import { AddressRace } from './address-race.js';
import type { Branch } from './branch.js';
import { DialError } from './dial-error.js';
import { type Itinerary, isResolvedHere, type Stop, type TlsPlan } from './itinerary.js';
import { type Connect, type Link, openLink } from './link.js';
import { stopRefusal } from './stop-refusal.js';

export interface PathfinderParts {
  readonly clock: Clock;
  readonly names: Names;
  readonly connect: Connect;
  policy(): AddressPolicy;
}

function familyRefusal({ settings }: Route, stop: Stop, address: string): DialError | undefined {
  const { localAddress } = settings.socket;
  if (stop.via || !localAddress || isIP(localAddress) === isIP(address)) return undefined;
  const text = `${address} cannot be reached from ${localAddress}; check socket.localAddress`;
  return new DialError('destination_ip_unroutable', text);
}

/** Opens the way to a stop: to the one before it first, then a tunnel, then TLS. Rejects with a `DialError`. */
export class Pathfinder {
  readonly #contexts = new SecureContexts();
  readonly #tickets: Tickets;
  readonly #book: AddressBook;

  constructor(private readonly parts: PathfinderParts) {
    this.#tickets = new Tickets(parts.clock);
    this.#book = new AddressBook(parts.clock);
  }

  async follow(route: Route, { origin, forwarder }: Itinerary, branch: Branch): Promise<Link> {
    if (!forwarder) return this.#reach(route, origin, branch);
    this.#judgeUnresolved(origin);
    const link = await this.#reach(route, forwarder, branch);
    link.waypoints.push({ stop: origin, address: undefined });
    return link;
  }

  #judgeUnresolved(stop: Stop): void {
    const refusal = stopRefusal(stop, undefined, this.parts.policy());
    if (refusal) throw refusal;
  }

  async #reach(route: Route, stop: Stop, branch: Branch): Promise<Link> {
    if (!isResolvedHere(stop)) {
      this.#judgeUnresolved(stop);
      return this.#arrive(route, stop, undefined, branch);
    }
    const { names, clock, policy } = this.parts;
    if (!isIP(stop.host)) branch.begin('dns', stop.host);
    return branch.step((onWon, onLost) => {
      const race = new AddressRace<Link>(
        {
          host: stop.host,
          service: stop.hop ? describeHop(stop.hop) : `${route.key} ${stop.tls !== undefined}`,
          refusal: (address) => stopRefusal(stop, address, policy()) ?? familyRefusal(route, stop, address),
          attempt: (address, fork, connected) => this.#arrive(route, stop, address, fork, connected),
          onWon,
          onLost,
        },
        branch,
        this.#book,
        clock,
      );
      branch.onCancel(names.find(stop.host, race));
    });
  }

  async #arrive(route: Route, stop: Stop, address: string | undefined, branch: Branch, connected?: () => void) {
    const peer = hostAndPort({ host: address ?? stop.host, port: stop.port });
    const open = async (): Promise<Link> => {
      // A way through proxies takes several round trips, so the race must not hurry it.
      if (stop.via) connected?.();
      const link = await this.#open(route, stop, address ?? stop.host, stop.label ?? peer, branch);
      link.waypoints.push({ stop, address });
      connected?.();
      return link;
    };
    return stop.tls ? this.#secure(route, stop.tls, stop.label ?? peer, branch, open) : open();
  }

  async #open(route: Route, { via, port }: Stop, host: string, label: string, branch: Branch): Promise<Link> {
    if (!via) return openLink(this.parts.connect, { host, port }, label, route.settings.socket, branch);
    const link = await this.#reach(route, via, branch).catch((error) => {
      const { type, text } = DialError.from(error, via.label);
      throw new DialError(type, text, true);
    });
    branch.begin('proxy', describeHop(via.hop));
    const tunnel = via.hop.scheme.startsWith('http') ? httpTunnel : socksTunnel;
    await tunnel(link.socket, via.hop, { host, port }, via.label, branch);
    return link;
  }

  async #secure(route: Route, plan: TlsPlan, label: string, branch: Branch, open: () => Promise<Link>): Promise<Link> {
    const context = this.#contexts.get(route.settings.tls, plan.forProxy);
    for (let mayResume = true; ; mayResume = false) {
      const link = await open();
      const ticket = mayResume ? this.#tickets.get(plan.ticketKey) : undefined;
      branch.begin('tls', plan.serverName ?? route.origin.host);
      let suspect = ticket;
      // A ticket may also make a server hang, which ends in a cancel.
      branch.onCancel(() => suspect && this.#tickets.forget(plan.ticketKey, suspect));
      try {
        const socket = secureLayer(link.socket, { ...plan, context, session: ticket?.session });
        link.wrap(socket);
        this.#tickets.collect(plan.ticketKey, socket, ticket, plan.verifyName !== undefined);
        await handshake(socket, plan, label, branch);
        suspect = undefined;
        return link;
      } catch (error) {
        if (!ticket) throw error;
        this.#tickets.forget(plan.ticketKey, ticket);
        link.destroy();
      }
    }
  }
}
