import type { Http2Server } from 'node:http2';
import {
  type ConnectionInjector,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
} from '@grpc/grpc-js';
import type { Limits } from '../../config/config.js';
import { GatewayService } from '../../gen/warmline/v1/gateway_pb.js';
import type { GatewayParts } from '../gateway.js';
import type { GrpcCaller } from './caller.js';
import { FetchRpc } from './fetch.js';
import type { Rpc, RpcContext } from './rpc.js';
import { StreamRpc } from './stream.js';
import { WarmRpc } from './warm.js';
import { asBuffer } from './wire-fields.js';

const RPCS: Record<keyof typeof GatewayService.method, new (context: RpcContext) => Rpc> = {
  fetch: FetchRpc,
  stream: StreamRpc,
  warm: WarmRpc,
};

const METHODS = new Map(
  GatewayService.methods.map((method) => {
    const name = `${GatewayService.typeName}/${method.name}`;
    return [
      `/${name}`,
      { name, isUnary: method.methodKind === 'unary', Rpc: RPCS[method.localName as keyof typeof RPCS] },
    ];
  }),
);

const STREAM_WINDOW_BYTES = 512 * 1024;

/** Keeps grpc-js's own handler from starting on a call that is served here. */
const ALREADY_SERVED = { start: () => {} };

export interface GrpcServerParts {
  readonly parts: GatewayParts;
  /** By the port that the call says it came from. */
  callerAt(port: number | undefined): GrpcCaller | undefined;
}

/**
 * Our methods are served from an interceptor. The streams that grpc-js gives a handler buffer sixteen messages
 * whatever their size, and would hide the verdict of a message that does not decode.
 */
export function createGrpcServer({ parts, callerAt }: GrpcServerParts, limits: Limits): Server {
  const serve: ServerInterceptor = ({ path }, call) => {
    const method = METHODS.get(path);
    const caller = method && callerAt(call.getConnectionInfo().remotePort);
    if (!method || !caller) return new ServerInterceptingCall(call);
    call.start(new method.Rpc({ call, method: method.name, caller, parts }));
    return new ServerInterceptingCall(call, ALREADY_SERVED);
  };
  const server = new Server({
    interceptors: [serve],
    'grpc.enable_channelz': 0,
    'grpc.max_receive_message_length': limits.maxMessageBytes === Infinity ? -1 : limits.maxMessageBytes,
    'grpc.max_concurrent_streams': limits.maxConcurrentStreams,
  });
  for (const [path, { isUnary }] of METHODS) {
    server.register(
      path,
      () => {},
      asBuffer,
      (bytes) => bytes,
      isUnary ? 'unary' : 'bidi',
    );
  }
  return server;
}

/** grpc-js has no option for a server's flow-control windows, and HTTP/2's 64 KiB would halve the speed of an upload. */
export function injectorFor(server: Server): ConnectionInjector {
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  for (const http2 of (server as unknown as { http2Servers?: Map<Http2Server, unknown> }).http2Servers?.keys() ?? []) {
    http2.updateSettings({ initialWindowSize: STREAM_WINDOW_BYTES, maxFrameSize: STREAM_WINDOW_BYTES });
    http2.on('session', (session) => session.setLocalWindowSize(8 * STREAM_WINDOW_BYTES));
  }
  return injector;
}
