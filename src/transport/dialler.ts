import net from 'node:net';
import tls from 'node:tls';
import type { Config, HostPort } from '../config/config.js';
import { type Clock, MAX_TIMER_MS } from '../model/clock.js';
import type { DialReport, Observer } from '../model/events.js';
import { Failure } from '../model/failure.js';
import { destinationOf, type Route } from './route.js';
import { causeOf } from './socket-failure.js';

export type DialPurpose = 'http' | 'http1' | 'tunnel';

export interface Dialled {
  readonly socket: net.Socket;
  readonly speaksHttp2: boolean;
  readonly forwardProxy: { authorization: string | undefined } | undefined;
  readonly report: DialReport;
  destroy(): void;
  onObsolete: ((reason: 'dns_changed' | 'config_changed') => void) | undefined;
}

export interface Dial {
  abort(): void;
  timeoutFailure(afterMs: number): Failure;
}

export class Dialler {
  #count = 0;

  constructor(private readonly parts: { config: Config; clock: Clock; observer: Observer }) {}

  setOwnListeners(_addresses: HostPort[]): void {}

  reconfigure(_config: Config): void {}

  dial(route: Route, purpose: DialPurpose, timeoutMs: number, done: (result: Dialled | Failure) => void): Dial {
    const { origin, settings } = route;
    const { clock, observer } = this.parts;
    const startedAt = clock.now();
    const secure = origin.scheme === 'https' && purpose !== 'tunnel';
    const protocol = purpose === 'http' ? settings.protocol : 'http1';
    const { ca, cert, key, verify } = settings.tls;
    const ALPNProtocols = { auto: ['h2', 'http/1.1'], http1: ['http/1.1'], http2: ['h2'] }[protocol];
    const servername = net.isIP(origin.host) ? undefined : origin.host;
    const socket = secure
      ? tls.connect({ ...destinationOf(route), ca, cert, key, servername, ALPNProtocols, rejectUnauthorized: verify })
      : net.connect(destinationOf(route));
    socket.setNoDelay(true);
    let over = false;
    const finish = (failure?: Failure): void => {
      if (over) return;
      over = true;
      clearTimeout(timer);
      const report: DialReport = {
        connectionId: ++this.#count,
        origin,
        startedAt,
        endedAt: clock.now(),
        phases: [],
        peerAddress: socket.remoteAddress ?? '',
        peerPort: socket.remotePort ?? 0,
        tls: undefined,
      };
      observer.dialled(report, failure);
      if (failure) socket.destroy();
      const speaksHttp2 = socket instanceof tls.TLSSocket ? socket.alpnProtocol === 'h2' : protocol === 'http2';
      const destroy = (): void => void socket.destroy();
      done(failure ?? { socket, speaksHttp2, forwardProxy: undefined, report, destroy, onObsolete: undefined });
    };
    const timeoutFailure = (afterMs: number): Failure =>
      new Failure('connection_timeout', `No connection to ${origin.text} in ${afterMs}ms; see timeouts.connect.`);
    const timer = setTimeout(() => finish(timeoutFailure(timeoutMs)), Math.min(timeoutMs, MAX_TIMER_MS));
    socket.once(secure ? 'secureConnect' : 'connect', () => finish());
    socket.on('error', (error) => {
      const { type, text } = causeOf(error);
      finish(new Failure(type, `Cannot connect to ${origin.text}: ${text}.`));
    });
    const abort = (): void => {
      if (!over) socket.destroy();
      over = true;
      clearTimeout(timer);
    };
    return { abort, timeoutFailure };
  }

  close(): void {}
}
