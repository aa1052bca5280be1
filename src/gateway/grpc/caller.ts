import type { Http2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { ConnectionInjector } from '@grpc/grpc-js';
import type { BufferBudget } from '../../model/buffer-budget.js';
import type { CallerConnection } from '../../model/caller.js';
import { ReceiveWindow } from '../../model/receive-window.js';

/** One caller's connection to the gRPC gateway. */
export class GrpcCaller {
  #window: ReceiveWindow | undefined;

  constructor(
    readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly injector: ConnectionInjector,
  ) {}

  /** Only calls of our own service count. A health watch never ends, and holds up no shutdown. */
  get isBusy(): boolean {
    return !this.connection.isIdle;
  }

  windowOf(stream: Http2Stream, budget: BufferBudget): ReceiveWindow {
    if (this.#window) return this.#window;
    const { session } = stream;
    this.#window = new ReceiveWindow(budget, this.connection, (initialWindowSize, onAcknowledged) => {
      if (session?.destroyed === false) session.settings({ initialWindowSize }, onAcknowledged);
    });
    return this.#window;
  }
}
