import type { Socket } from 'node:net';
import type { ConnectionInjector } from '@grpc/grpc-js';
import type { CallerConnection } from '../../model/caller.js';

/** One caller's connection to the gRPC gateway. */
export class GrpcCaller {
  /** Of our own service. A health watch never ends, and holds up no shutdown. */
  calls = 0;

  constructor(
    readonly socket: Socket,
    readonly connection: CallerConnection,
    readonly injector: ConnectionInjector,
  ) {}

  get isBusy(): boolean {
    return this.calls > 0;
  }
}
