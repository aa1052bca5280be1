import { isIP } from 'node:net';
import { hostAndPort } from '../model/origin.js';
import type { Clock } from '../runtime/clock.js';
import { AddressHealth } from './address-health.js';
import { AddressRace } from './address-race.js';
import type { HostResolver } from './dns/host-resolver.js';
import type { AddressPolicy } from './guard/address-guard.js';
import { hopRefusal } from './hop-refusal.js';
import { type DialPlan, type Hop, isResolvedHere, type TlsPlan } from './plan/dial-plan.js';
import { kindOf } from './plan/proxy-kinds.js';
import { describeProxy, type Route } from './plan/route.js';
import { httpTunnel } from './proxy/http-connect.js';
import { socksTunnel } from './proxy/socks5.js';
import type { DialAttempt } from './socket/dial-attempt.js';
import { DialError } from './socket/dial-error.js';
import { type Connect, openTcp, type SocketStack } from './socket/socket-stack.js';
import { handshake, secureLayer } from './tls/handshake.js';
import { SecureContexts } from './tls/secure-contexts.js';
import { Tickets } from './tls/tickets.js';

const HANDSHAKES = { connect: httpTunnel, socks5: socksTunnel };

export interface HopConnectorParts {
  readonly clock: Clock;
  readonly hosts: HostResolver;
  readonly connect: Connect;
  policy(): AddressPolicy;
}

function familyRefusal({ settings }: Route, hop: Hop, address: string): DialError | undefined {
  const { localAddress } = settings.socket;
  if (hop.via || !localAddress || isIP(localAddress) === isIP(address)) return undefined;
  const text = `${address} cannot be reached from ${localAddress}; check socket.localAddress`;
  return new DialError('destination_ip_unroutable', text);
}

/** Connects to a hop: first to the proxy before it, then through a tunnel, then with TLS. It rejects with a `DialError`. */
export class HopConnector {
  readonly #contexts = new SecureContexts();
  readonly #tickets: Tickets;
  readonly #health: AddressHealth;

  constructor(private readonly parts: HopConnectorParts) {
    this.#tickets = new Tickets(parts.clock);
    this.#health = new AddressHealth(parts.clock);
  }

  async connect(route: Route, { origin, forwarder }: DialPlan, attempt: DialAttempt): Promise<SocketStack> {
    if (!forwarder) return this.#connectTo(route, origin, attempt);
    this.#guardUnresolved(origin);
    const stack = await this.#connectTo(route, forwarder, attempt);
    stack.hops.push({ hop: origin, address: undefined });
    return stack;
  }

  #guardUnresolved(hop: Hop): void {
    const refusal = hopRefusal(hop, undefined, this.parts.policy());
    if (refusal) throw refusal;
  }

  async #connectTo(route: Route, hop: Hop, attempt: DialAttempt): Promise<SocketStack> {
    if (!isResolvedHere(hop)) {
      this.#guardUnresolved(hop);
      return this.#connectAt(route, hop, undefined, attempt);
    }
    const { hosts, clock, policy } = this.parts;
    if (!isIP(hop.host)) attempt.begin('dns', hop.host);
    return attempt.step((onWon, onLost) => {
      const race = new AddressRace<SocketStack>(
        {
          host: hop.host,
          service: hop.proxy ? describeProxy(hop.proxy) : `${route.key} ${hop.tls !== undefined}`,
          refusal: (address) => hopRefusal(hop, address, policy()) ?? familyRefusal(route, hop, address),
          attempt: (address, fork, connected) => this.#connectAt(route, hop, address, fork, connected),
          onWon,
          onLost,
        },
        attempt,
        this.#health,
        clock,
      );
      attempt.onCancel(hosts.find(hop.host, race));
    });
  }

  async #connectAt(route: Route, hop: Hop, address: string | undefined, attempt: DialAttempt, connected?: () => void) {
    const peer = hostAndPort({ host: address ?? hop.host, port: hop.port });
    const open = async (): Promise<SocketStack> => {
      // A dial through proxies takes several round trips, so the race must not hurry it.
      if (hop.via) connected?.();
      const stack = await this.#open(route, hop, address ?? hop.host, hop.label ?? peer, attempt);
      stack.hops.push({ hop, address });
      connected?.();
      return stack;
    };
    return hop.tls ? this.#secure(route, hop.tls, hop.label ?? peer, attempt, open) : open();
  }

  async #open(
    route: Route,
    { via, port }: Hop,
    host: string,
    label: string,
    attempt: DialAttempt,
  ): Promise<SocketStack> {
    if (!via) return openTcp(this.parts.connect, { host, port }, label, route.settings.socket, attempt);
    const stack = await this.#connectTo(route, via, attempt).catch((error) => {
      const { type, text } = DialError.from(error, via.label);
      throw new DialError(type, text, true);
    });
    attempt.begin('proxy', describeProxy(via.proxy));
    const tunnel = HANDSHAKES[kindOf(via.proxy).handshake];
    await tunnel(stack.socket, via.proxy, { host, port }, via.label, attempt);
    return stack;
  }

  async #secure(
    route: Route,
    plan: TlsPlan,
    label: string,
    attempt: DialAttempt,
    open: () => Promise<SocketStack>,
  ): Promise<SocketStack> {
    const context = this.#contexts.get(route.settings.tls, plan.forProxy);
    for (let mayResume = true; ; mayResume = false) {
      const stack = await open();
      const ticket = mayResume ? this.#tickets.get(plan.ticketKey) : undefined;
      attempt.begin('tls', plan.serverName ?? route.origin.host);
      let suspect = ticket;
      // A ticket may also make a server hang, which ends in a cancel.
      attempt.onCancel(() => suspect && this.#tickets.forget(plan.ticketKey, suspect));
      try {
        const socket = secureLayer(stack.socket, { ...plan, context, session: ticket?.session });
        stack.wrap(socket);
        this.#tickets.collect(plan.ticketKey, socket, ticket, plan.verifyName !== undefined);
        await handshake(socket, plan, label, attempt);
        suspect = undefined;
        return stack;
      } catch (error) {
        if (!ticket) throw error;
        this.#tickets.forget(plan.ticketKey, ticket);
        stack.destroy();
      }
    }
  }
}
