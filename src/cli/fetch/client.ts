import {
  create,
  type DescMethod,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from '@bufbuild/protobuf';
import { Client, credentials } from '@grpc/grpc-js';
import { asBuffer } from '../../gateway/grpc/wire-fields.js';

/** A method as grpc-js wants it described. */
export function definitionOf<Method extends DescMethod>(method: Method) {
  return {
    path: `/${method.parent.typeName}/${method.name}`,
    serialize: (message: MessageInitShape<Method['input']>) =>
      asBuffer(toBinary(method.input, create<Method['input']>(method.input, message))),
    deserialize: (bytes: Buffer) => fromBinary(method.output, bytes) as MessageShape<Method['output']>,
  };
}

/** `address` is `host:port` or `unix:/path`. The daemon is never reached through a proxy from the environment. */
export const connectTo = (address: string): Client =>
  new Client(address, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
    'grpc.enable_channelz': 0,
    'grpc.use_local_subchannel_pool': 1,
  });
