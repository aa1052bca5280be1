import { create, toBinary } from '@bufbuild/protobuf';
import { WarmRequestSchema, WarmResponseSchema } from '../../gen/warmline/v1/gateway_pb.js';
import { Failure } from '../../model/failure.js';
import { parseOrigin } from '../../model/origin.js';
import { UnaryRpc } from './unary-rpc.js';
import { framed } from './write-response.js';

export class WarmRpc extends UnaryRpc {
  protected run(bytes: Buffer): void {
    const message = this.decode(WarmRequestSchema, bytes);
    if (!message) return;
    const origin = parseOrigin(message.origin);
    if (origin instanceof Failure) {
      this.onFailure(origin);
      return;
    }
    const order = {
      origin,
      connections: message.connections || 1,
      caller: this.context.caller.connection.caller,
      token: this.token,
    };
    this.call.limitWait(Infinity);
    this.whenKnown(this.parts.upstream.warm(order), (openConnections) =>
      this.succeed([framed(toBinary(WarmResponseSchema, create(WarmResponseSchema, { openConnections })))]),
    );
  }
}
