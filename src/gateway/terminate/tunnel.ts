import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { Failure } from '../../model/failure.js';
import { DEFAULT_PORT, makeOrigin, type Scheme } from '../../model/origin.js';
import type { AdmittedTunnel } from '../../model/step.js';
import { afterPoll } from '../../runtime/after-poll.js';
import { lingeringClose } from '../http/closing.js';
import type { ConnectRequest } from '../http/connect-request.js';
import { ServedTunnel } from '../http/served-tunnel.js';
import type { FirstBytes } from './first-bytes.js';
import { Handshake, type HandshakeParts } from './handshake.js';
import { Http2Session } from './http2/session.js';
import type { OpenTunnels } from './open-tunnels.js';
import { Sniffer } from './sniffer.js';

/** A caller that says nothing for this long may be waiting for a server that speaks first. */
const SILENCE_MS = 1000;
/** Holds where `limits.headTimeout` is longer, or off. */
const MAX_HANDSHAKE_MS = 60_000;
const NO_BYTES: Buffer = Buffer.alloc(0);

/** What `listen.terminate` has, and `listen.http` lacks. */
export interface Terminator extends HandshakeParts {
  readonly open: OpenTunnels;
  permits(host: string): boolean;
}

/**
 * Decides what becomes of one CONNECT.
 *
 * 1. Its token and the access rules are judged first, so no certificate is issued for a caller that may not use it.
 * 2. Where the daemon may well serve it, it is accepted with nothing dialled, and its first bytes decide: TLS is ended,
 *    HTTP in clear text is served, and anything else, or silence, is passed on.
 * 3. Any other is dialled before it is answered, so that a failure can be told in full.
 * 4. To a host with `upgradeToTls`, a caller's bytes are passed on only once they are known not to be HTTP, however
 *    late they come.
 */
export class Tunnel {
  #terminator: Terminator | undefined;
  #upgradesToTls = false;

  constructor(private readonly connect: ConnectRequest) {}

  open(terminator: Terminator | undefined): void {
    const { caller, origin, token } = this.connect;
    const verdict = caller.parts.upstream.admitTunnel({ origin, caller: caller.connection.caller, token });
    const proceed = (known: AdmittedTunnel | Failure): void => {
      try {
        this.#onJudged(known, terminator);
      } catch (error) {
        caller.parts.observer.internalError(error);
        caller.reset();
      }
    };
    if (verdict instanceof Promise) void verdict.then(proceed);
    else proceed(verdict);
  }

  #onJudged(verdict: AdmittedTunnel | Failure, terminator: Terminator | undefined): void {
    const { connect } = this;
    const { socket, connection } = connect.caller;
    if (!socket.writable) return;
    if (verdict instanceof Failure) {
      connect.refuse(verdict);
      return;
    }
    connection.callerName = verdict.caller.name;
    connection.noteActivity();
    this.#upgradesToTls = verdict.upgradesToTls;
    if (verdict.terminateTls && terminator?.permits(connect.origin.host)) this.#terminator = terminator;
    if (this.#terminator || (this.#upgradesToTls && connect.origin.port === DEFAULT_PORT.http)) this.#acceptAndSniff();
    else this.#passOn(NO_BYTES, 'partial-text');
  }

  #acceptAndSniff(): void {
    const { socket, connection, parts } = this.connect.caller;
    const timeoutMs = Math.min(parts.limits().headTimeout, MAX_HANDSHAKE_MS);
    const sniffer = new Sniffer(socket, NO_BYTES, (kind, bytes) => {
      clearTimeout(timer);
      if (kind === 'tls' && this.#terminator) this.#terminate(this.#terminator, bytes, timeoutMs);
      else if (this.#isServed(kind)) this.#serveClearText(kind, bytes);
      // On port 443 no server speaks first, so a caller that leaves in silence is worth no dial.
      else if (bytes.length === 0 && this.connect.origin.port === DEFAULT_PORT.https) socket.destroy();
      else this.#passOn(bytes, kind);
    });
    const giveUpOnHello = (): void => {
      parts.observer.callerHandshake({ result: 'timed_out', connection, host: this.connect.origin.host });
      socket.destroy();
    };
    const onSilence = (): void => {
      if (sniffer.isOver || socket.destroyed) return;
      if (sniffer.kind === 'partial-tls') timer = setTimeout(giveUpOnHello, Math.max(0, timeoutMs - SILENCE_MS));
      else {
        sniffer.stop();
        this.#passOn(sniffer.bytes, sniffer.kind);
      }
    };
    // The silence may have been the daemon's own stall, with the caller's bytes waiting to be read.
    let timer = setTimeout(afterPoll, SILENCE_MS, onSilence);
    socket.once('close', () => clearTimeout(timer));
    // Until it carries something, a tunnel holds up no shutdown.
    this.connect.caller.handOver({ isBusy: false, drain() {}, cut: () => socket.destroy() });
    this.connect.accept();
  }

  /** HTTP/2 in clear text is for an origin that speaks it, which the daemon would not know to do. */
  #isServed(kind: FirstBytes): boolean {
    return kind === 'http1' || (this.#upgradesToTls && (kind === 'http2' || kind === 'other-http1'));
  }

  #terminate(terminator: Terminator, hello: Buffer, timeoutMs: number): void {
    const { socket, connection, parts } = this.connect.caller;
    const tunnel = this.#servedAs('https');
    socket.unshift(hello);
    connection.noteActivity();
    parts.observer.tunnelServed('terminated');
    const serve = (secured: TLSSocket): void => {
      terminator.open.add(this.connect.caller);
      this.#serve(secured, tunnel, secured.alpnProtocol === 'h2');
    };
    terminator.queue.add(new Handshake(terminator, connection, tunnel, timeoutMs, serve));
  }

  #serveClearText(kind: FirstBytes, bytes: Buffer): void {
    const { socket, parts } = this.connect.caller;
    socket.unshift(bytes);
    parts.observer.tunnelServed('clear_text');
    this.#serve(socket, this.#servedAs('http'), kind === 'http2');
  }

  #serve(socket: Socket, tunnel: ServedTunnel, isHttp2: boolean): void {
    const { caller } = this.connect;
    if (isHttp2) caller.handOver(new Http2Session(socket, caller.connection, caller.parts, tunnel));
    else this.connect.serveHttp1(socket, tunnel);
  }

  #servedAs(scheme: Scheme): ServedTunnel {
    const { origin, token, caller } = this.connect;
    return new ServedTunnel(makeOrigin(scheme, origin.lookupName, origin.port), token, caller.socket);
  }

  #passOn(bytes: Buffer, kind: FirstBytes): void {
    const { caller } = this.connect;
    caller.takeBack();
    this.connect.dial((far) => {
      if (this.#upgradesToTls && kind === 'partial-text') this.#guard(far, bytes);
      else {
        caller.parts.observer.tunnelServed('opaque');
        caller.spliceTo(far).towardsOrigin(bytes).towardsCaller();
      }
    });
  }

  /** Holds the caller's bytes back until they are known, while a server that speaks first is still heard. */
  #guard(far: Socket, earlyBytes: Buffer): void {
    const { caller } = this.connect;
    const splice = caller.spliceTo(far);
    let isHeard = false;
    const hear = (): void => {
      if (isHeard) return;
      isHeard = true;
      far.off('readable', hear).off('close', hear);
      splice.towardsCaller();
    };
    const dropFar = (): void => void far.off('readable', hear).off('close', hear).destroy();
    far.on('readable', hear).on('close', hear);
    caller.socket.once('close', dropFar);
    new Sniffer(caller.socket, earlyBytes, (kind, bytes) => {
      caller.socket.off('close', dropFar);
      if (!this.#isServed(kind) && (kind !== 'partial-text' || caller.socket.readableEnded)) {
        caller.parts.observer.tunnelServed('opaque');
        hear();
        splice.towardsOrigin(bytes);
        return;
      }
      dropFar();
      if (isHeard || kind === 'partial-text') lingeringClose(caller.socket);
      else this.#serveClearText(kind, bytes);
    });
  }
}
