import { connect } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Config, HostPort } from '../config/config.js';
import type { Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import type { PendingDial } from '../pool/ports/target.js';
import type { Clock } from '../runtime/clock.js';
import { type DialledSocket, stackRefusal, TrackedSocket } from './dialled-socket.js';
import { HostResolver } from './dns/host-resolver.js';
import { NameResolver } from './dns/name-resolver.js';
import { type AddressPolicy, addressPolicy } from './guard/address-guard.js';
import { HopConnector } from './hop-connector.js';
import { type DialPlan, type DialPurpose, dialPlanOf } from './plan/dial-plan.js';
import type { Route } from './plan/route.js';
import { proxyAuthorization } from './proxy/http-connect.js';
import { RunningDial } from './running-dial.js';
import type { DialAttempt } from './socket/dial-attempt.js';
import { DialError } from './socket/dial-error.js';
import type { Connect, SocketStack } from './socket/socket-stack.js';

export type { DialledSocket, DialPurpose };

export interface DiallerParts {
  readonly config: Config;
  readonly clock: Clock;
  readonly observer: Pick<Observer, 'lookedUp' | 'dialled'>;
  readonly resolver?: Pick<NameResolver, 'lookUp'>;
  readonly connect?: Connect;
}

function speaksHttp2({ socket }: SocketStack, { origin, protocol }: DialPlan): boolean {
  return origin.tls ? socket instanceof TLSSocket && socket.alpnProtocol === 'h2' : protocol === 'http2';
}

/** Opens every upstream socket. */
export class Dialler {
  readonly #hosts: HostResolver;
  readonly #hopConnector: HopConnector;
  readonly #pending = new Set<RunningDial>();
  readonly #open = new Set<TrackedSocket>();
  #policy: AddressPolicy;
  #dials = 0;
  #closed = false;

  constructor(private readonly parts: DiallerParts) {
    const { config, clock, observer, resolver = new NameResolver() } = parts;
    this.#policy = addressPolicy(config);
    this.#hosts = new HostResolver(config.dns, resolver, clock, observer);
    this.#hopConnector = new HopConnector({
      clock,
      hosts: this.#hosts,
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
    this.#hosts.reconfigure(config.dns);
    for (const connection of [...this.#open]) connection.review(this.#policy, this.#hosts);
  }

  /** Never throws. `done` is called once, and not before this returns. `timeoutMs` may be `Infinity`. */
  dial(
    route: Route,
    purpose: DialPurpose,
    timeoutMs: number,
    done: (result: DialledSocket | Failure) => void,
  ): PendingDial {
    const { clock, observer } = this.parts;
    const plan = dialPlanOf(route, purpose);
    const dial = new RunningDial(route.origin, clock, this.#pending);
    const fail = (failure: Failure): void => {
      if (dial.isOver) return;
      observer.dialled(dial.finish(++this.#dials, undefined), failure);
      done(failure);
    };
    const succeed = (stack: SocketStack): void => {
      if (dial.isOver) return;
      const report = dial.finish(++this.#dials, stack);
      const forwardProxy = plan.forwarder && { authorization: proxyAuthorization(plan.forwarder.proxy) };
      const { closeWithReset } = route.settings.socket;
      const connection = new TrackedSocket(stack, report, speaksHttp2(stack, plan), forwardProxy, closeWithReset);
      observer.dialled(report, undefined);
      done(connection);
      // After `done`, so that the owner hears of a `dns.hosts` that changed during the dial.
      if (!this.#closed) connection.track(this.#open, this.#hosts);
    };
    this.#establish(route, plan, dial.start(timeoutMs, fail)).then(succeed, (error) => {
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
    this.#hosts.close();
  }

  async #establish(route: Route, plan: DialPlan, attempt: DialAttempt): Promise<SocketStack> {
    if (this.#closed) throw new DialError('destination_unavailable', 'the daemon is shutting down');
    const policy = this.#policy;
    const stack = await this.#hopConnector.connect(route, plan, attempt);
    const refusal = policy !== this.#policy && stackRefusal(stack, this.#policy);
    if (refusal) throw refusal;
    if (plan.protocol === 'http2' && !speaksHttp2(stack, plan)) {
      throw new DialError('http_protocol_error', 'it did not choose HTTP/2 in ALPN; set protocol to auto or http1');
    }
    return stack;
  }
}
