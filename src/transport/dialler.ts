import { connect } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Config, HostPort } from '../config/config.js';
import type { Clock } from '../model/clock.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import { type AddressPolicy, addressPolicy } from './address-guard.js';
import { NameResolver } from './dns/name-resolver.js';
import { Names } from './dns/names.js';
import { proxyAuthorization } from './proxy/http-connect.js';
import type { Route } from './route.js';
import type { Branch } from './tcp/branch.js';
import { Connection, type Dialled, linkRefusal } from './tcp/connection.js';
import { DialError } from './tcp/dial-error.js';
import { type DialPurpose, type Itinerary, itineraryOf } from './tcp/itinerary.js';
import type { Connect, Link } from './tcp/link.js';
import { Pathfinder } from './tcp/pathfinder.js';
import { type Dial, PendingDial } from './tcp/pending-dial.js';

export type { Dial, Dialled, DialPurpose };

export interface DiallerParts {
  readonly config: Config;
  readonly clock: Clock;
  readonly observer: Pick<Observer, 'lookedUp' | 'dialled'>;
  readonly resolver?: Pick<NameResolver, 'lookUp'>;
  readonly connect?: Connect;
}

function speaksHttp2({ socket }: Link, { origin, protocol }: Itinerary): boolean {
  return origin.tls ? socket instanceof TLSSocket && socket.alpnProtocol === 'h2' : protocol === 'http2';
}

/** Opens every upstream socket. */
export class Dialler {
  readonly #names: Names;
  readonly #pathfinder: Pathfinder;
  readonly #pending = new Set<PendingDial>();
  readonly #open = new Set<Connection>();
  #policy: AddressPolicy;
  #dials = 0;
  #closed = false;

  constructor(private readonly parts: DiallerParts) {
    const { config, clock, observer, resolver = new NameResolver() } = parts;
    this.#policy = addressPolicy(config);
    this.#names = new Names(config.dns, resolver, clock, observer);
    this.#pathfinder = new Pathfinder({
      clock,
      names: this.#names,
      connect: parts.connect ?? connect,
      policy: () => this.#policy,
    });
  }

  /** The TCP listeners as they were really bound. */
  setOwnListeners(listeners: readonly HostPort[]): void {
    this.#policy = { ...this.#policy, listeners };
  }

  reconfigure(config: Config): void {
    this.#policy = addressPolicy(config, this.#policy.listeners);
    this.#names.reconfigure(config.dns);
    for (const connection of [...this.#open]) connection.review(this.#policy, this.#names);
  }

  /** Never throws. `done` is called once, and not before this returns. `timeoutMs` may be `Infinity`. */
  dial(route: Route, purpose: DialPurpose, timeoutMs: number, done: (result: Dialled | Failure) => void): Dial {
    const { clock, observer } = this.parts;
    const itinerary = itineraryOf(route, purpose);
    const dial = new PendingDial(route.origin, clock, this.#pending);
    const fail = (failure: Failure): void => {
      if (dial.isOver) return;
      observer.dialled(dial.finish(++this.#dials, undefined), failure);
      done(failure);
    };
    const succeed = (link: Link): void => {
      if (dial.isOver) return;
      const report = dial.finish(++this.#dials, link);
      const forwardProxy = itinerary.forwarder && { authorization: proxyAuthorization(itinerary.forwarder.hop) };
      const { closeWithReset } = route.settings.socket;
      const connection = new Connection(link, report, speaksHttp2(link, itinerary), forwardProxy, closeWithReset);
      observer.dialled(report, undefined);
      done(connection);
      // After `done`, so that the owner hears of a `dns.hosts` that changed during the dial.
      if (!this.#closed) connection.track(this.#open, this.#names);
    };
    this.#establish(route, itinerary, dial.start(timeoutMs, fail)).then(succeed, (error) => {
      const { type, text } = DialError.from(error, route.origin.authority);
      fail(new Failure(type, `Cannot connect to ${route.origin.text}: ${text}.`));
    });
    return dial;
  }

  /** Aborts the dials under way. Open connections are their owners' to close. */
  close(): void {
    this.#closed = true;
    for (const dial of this.#pending) dial.abort();
    this.#open.clear();
    this.#names.close();
  }

  async #establish(route: Route, itinerary: Itinerary, branch: Branch): Promise<Link> {
    if (this.#closed) throw new DialError('destination_unavailable', 'the daemon is shutting down');
    const policy = this.#policy;
    const link = await this.#pathfinder.follow(route, itinerary, branch);
    const refusal = policy !== this.#policy && linkRefusal(link, this.#policy);
    if (refusal) throw refusal;
    if (itinerary.protocol === 'http2' && !speaksHttp2(link, itinerary)) {
      throw new DialError('http_protocol_error', 'it did not choose HTTP/2 in ALPN; set protocol to auto or http1');
    }
    return link;
  }
}
