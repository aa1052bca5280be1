import type { Socket, TcpNetConnectOpts } from 'node:net';
import type { HostPort, OriginSettings } from '../../config/config.js';
import { codeOf } from '../../model/failure.js';
import { hostAndPort } from '../../model/origin.js';
import type { Hop } from '../plan/dial-plan.js';
import type { DialAttempt } from './dial-attempt.js';
import { DialError } from './dial-error.js';

/** Linux takes whole seconds, up to this many. */
const MAX_KEEP_ALIVE_MS = 32_767_000;

/** How long a peer that has stopped reading can delay a close. */
const CLOSE_NOTIFY_MS = 1000;

export type Connect = (options: TcpNetConnectOpts) => Socket;

/** A host on the way to the origin, and the address used for it where the daemon chose one. */
export interface ResolvedHop {
  readonly hop: Hop;
  readonly address: string | undefined;
}

export const ignoreError = (): void => {};

/** A TCP connection and the TLS layers on it. */
export class SocketStack {
  readonly hops: ResolvedHop[] = [];
  /** Outermost first. */
  readonly #layers: Socket[];

  constructor(private readonly tcp: Socket) {
    this.#layers = [tcp];
  }

  get socket(): Socket {
    return this.#layers[0] as Socket;
  }

  wrap(layer: Socket): void {
    this.#layers.unshift(layer);
  }

  /**
   * Node passes this inward. Closing an inner layer first would free the outer one's TLS state at once, which crashes
   * the process if OpenSSL is on the stack.
   */
  destroy(): void {
    this.socket.destroy();
  }

  /** Sends the outermost layer's `close_notify`, and closes without waiting for the peer's. */
  close(): void {
    const { socket } = this;
    if (socket === this.tcp || !socket.writable) {
      this.destroy();
      return;
    }
    const timer = setTimeout(() => this.destroy(), CLOSE_NOTIFY_MS).unref();
    socket.once('close', () => clearTimeout(timer));
    // Node passes the end inward at once, so a TLS proxy's own layer may get no chance to send its alert.
    socket.end(() => this.destroy());
  }

  reset(): void {
    // libuv refuses to reset a socket that is being shut down, and Node then leaks it.
    const resetAndClosing = this.#layers.every((layer) => !layer.writableEnded);
    // The flag of `resetAndDestroy`, which itself would close the innermost layer first.
    Object.assign(this.tcp, { resetAndClosing });
    this.destroy();
  }
}

function connectError(error: Error, label: string, localAddress: string | undefined): DialError {
  if ('syscall' in error && error.syscall === 'bind' && codeOf(error) !== 'EADDRINUSE') {
    const text = `this host cannot send from ${localAddress} (${codeOf(error)}); check socket.localAddress`;
    return new DialError('proxy_configuration_error', text, true);
  }
  if (codeOf(error) !== 'ETIMEDOUT') return DialError.from(error, label);
  return new DialError('connection_timeout', `${label} did not answer before the system gave up (ETIMEDOUT)`);
}

/** `peer.host` is an address, so nothing is resolved again behind the guard's back. */
export function openTcp(
  connect: Connect,
  peer: HostPort,
  label: string,
  { localAddress, noDelay, keepAlive }: OriginSettings['socket'],
  attempt: DialAttempt,
): Promise<SocketStack> {
  attempt.begin('tcp', hostAndPort(peer));
  return attempt.step((resolve, reject) => {
    const socket = connect({ ...peer, localAddress });
    const stack = new SocketStack(socket);
    const onError = (error: Error): void => reject(connectError(error, label, localAddress));
    attempt.onCancel(() => stack.destroy());
    socket.on('error', ignoreError).once('error', onError);
    socket.once('connect', () => {
      socket.off('error', onError).setNoDelay(noDelay);
      if (keepAlive > 0) socket.setKeepAlive(true, Math.min(Math.max(keepAlive, 1000), MAX_KEEP_ALIVE_MS));
      resolve(stack);
    });
  });
}
