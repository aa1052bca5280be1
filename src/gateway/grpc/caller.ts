import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { ConnectionInjector } from '@grpc/grpc-js';
import type { BufferBudget } from '../../model/buffer-budget.js';
import type { CallerConnection } from '../../model/caller.js';
import { ReceiveWindow } from '../../model/receive-window.js';

/** How long a GOAWAY has to leave before its connection is cut. */
const GOAWAY_WAIT_MS = 100;

/** One caller's connection to the gRPC gateway. */
export class GrpcCaller {
  readonly window: ReceiveWindow;
  #session: Http2Session | undefined;

  constructor(
    readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly injector: ConnectionInjector,
    budget: BufferBudget,
  ) {
    this.window = new ReceiveWindow(budget, connection, (initialWindowSize, onAcknowledged) => {
      if (this.#session?.destroyed === false) this.#session.settings({ initialWindowSize }, onAcknowledged);
    });
  }

  /** Only calls of our own service count. A health watch never ends, and holds up no shutdown. */
  get isBusy(): boolean {
    return !this.connection.isIdle;
  }

  attach(session: Http2Session): void {
    this.#session = session;
  }

  /** The GOAWAY tells the caller that a call which crosses it was not served, and is safe to send again. */
  evict(): void {
    this.#session?.close();
    setTimeout(() => this.socket.destroy(), GOAWAY_WAIT_MS).unref();
  }
}
