import type { SecureContext, TLSSocket } from 'node:tls';
import type { CallerConnection } from '../../model/caller.js';
import type { HandshakeResult, Observer } from '../../model/events.js';
import { codeOf } from '../../model/failure.js';
import { acceptTls } from '../../runtime/tls-server-socket.js';
import { unpooledAlpn } from '../../runtime/unpooled.js';
import type { ServedTunnel } from '../http/served-tunnel.js';
import type { HandshakeQueue, QueuedHandshake } from './handshake-queue.js';

/** In the order of preference. */
const PROTOCOLS = unpooledAlpn(['h2', 'http/1.1']);
const CERTIFICATE_ALERT = /ALERT_(UNKNOWN_CA|(BAD|UNSUPPORTED)_CERTIFICATE|CERTIFICATE_|DECRYPT_ERROR|ACCESS_DENIED)/;
const BARE_CLOSES = new Set([undefined, 'ECONNRESET', 'EPIPE', 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING']);
/** A caller that judges the certificate after the handshake does so within this time. */
const JUDGING_MS = 1000;

export interface HandshakeParts {
  readonly observer: Observer;
  readonly queue: HandshakeQueue;
  contextFor(host: string): SecureContext | Promise<SecureContext>;
}

/**
 * The daemon's side of one TLS handshake with a caller. It reports exactly one result.
 *
 * 1. It is `waiting` for its turn and its certificate, then `shaking`, all within one time limit.
 * 2. Some callers judge the certificate only once the handshake is complete, and close without a word. So it is then
 *    `judged` until the first request, and a close with nothing sent counts as a refusal.
 */
export class Handshake implements QueuedHandshake {
  readonly caller: string;
  #phase: 'waiting' | 'shaking' | 'judged' | 'reported' = 'waiting';
  #timer: NodeJS.Timeout;
  #socket: TLSSocket | undefined;

  /** The ClientHello waits in the tunnel's socket. */
  constructor(
    private readonly parts: HandshakeParts,
    private readonly connection: CallerConnection,
    private readonly tunnel: ServedTunnel,
    timeoutMs: number,
    private readonly onSecure: (socket: TLSSocket) => void,
  ) {
    this.caller = connection.callerName;
    this.#timer = setTimeout(() => this.#abandon('timed_out'), timeoutMs);
    tunnel.transport.once('close', () => this.#onLost(undefined));
  }

  start(): void {
    const fail = (error: unknown): void => {
      this.parts.observer.internalError(error);
      this.#abandon('failed', 'NO_CERTIFICATE');
    };
    try {
      const context = this.parts.contextFor(this.tunnel.origin.host);
      if (context instanceof Promise) context.then((issued) => this.#shake(issued)).catch(fail);
      else this.#shake(context);
    } catch (error) {
      fail(error);
    }
  }

  shed(): void {
    this.#abandon('shed');
  }

  #shake(context: SecureContext): void {
    const { transport } = this.tunnel;
    if (this.#phase !== 'waiting' || transport.destroyed) return;
    this.#phase = 'shaking';
    const socket = acceptTls(transport, context, PROTOCOLS, () => this.#onSecure(socket));
    this.#socket = socket;
    socket.on('error', (error) => {
      this.#onLost(codeOf(error) ?? 'UNKNOWN');
      socket.destroy();
    });
    socket.once('end', () => this.#phase === 'shaking' && socket.destroy());
  }

  #onSecure(socket: TLSSocket): void {
    if (this.#phase !== 'shaking') return;
    this.#phase = 'judged';
    clearTimeout(this.#timer);
    if (socket.isSessionReused()) this.#report('resumed');
    else {
      this.tunnel.onRequest = () => this.#report('completed');
      this.#timer = setTimeout(this.tunnel.onRequest, JUDGING_MS);
      this.parts.queue.remove(this);
    }
    this.onSecure(socket);
  }

  #onLost(code: string | undefined): void {
    if (this.#phase === 'reported') return;
    if (this.#phase === 'waiting') this.#report('failed', code);
    else if (this.#phase === 'judged' && this.#socket?.bytesRead) this.#report('completed');
    else if (BARE_CLOSES.has(code)) this.#report('closed', code);
    else this.#report(CERTIFICATE_ALERT.test(code ?? '') ? 'refused' : 'failed', code);
  }

  #abandon(result: HandshakeResult, code?: string): void {
    this.#report(result, code);
    this.tunnel.transport.destroy();
  }

  #report(result: HandshakeResult, code?: string): void {
    if (this.#phase === 'reported') return;
    this.#phase = 'reported';
    this.tunnel.onRequest = undefined;
    clearTimeout(this.#timer);
    this.parts.queue.remove(this);
    this.parts.observer.callerHandshake({ result, connection: this.connection, host: this.tunnel.origin.host, code });
  }
}
