import type { Http2Session } from 'node:http2';
import {
  type ConnectionInjector,
  logVerbosity,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
  setLogVerbosity,
} from '@grpc/grpc-js';
import type { Limits } from '../../config/config.js';
import { GatewayService } from '../../gen/warmline/v1/gateway_pb.js';
import { CONNECTION_WINDOW_BYTES, WIDE_WINDOW_BYTES } from '../../model/receive-window.js';
import { addHttp2Options, http2ServersOf } from '../../runtime/grpc-internals.js';
import { RESET_ALLOWANCE } from '../../runtime/http2-reset-allowance.js';
import type { GatewayParts } from '../gateway.js';
import type { GrpcCaller } from './caller.js';
import { FetchRpc } from './fetch.js';
import type { RpcContext } from './grpc-call.js';
import type { Rpc } from './rpc.js';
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

/** grpc-js reads only the messages of health and reflection, which need no token and are outside the budget. */
const MAX_STANDARD_MESSAGE_BYTES = 4096;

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
  // grpc-js logs the value of metadata that it cannot read, which may be a token.
  if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);
  const serve: ServerInterceptor = ({ path }, call) => {
    const method = METHODS.get(path);
    const caller = method && callerAt(call.getConnectionInfo().remotePort);
    if (!method || !caller) return new ServerInterceptingCall(call);
    call.start(new method.Rpc({ call, method: method.name, isUnary: method.isUnary, caller, parts }));
    return new ServerInterceptingCall(call, ALREADY_SERVED);
  };
  const server = new Server({
    interceptors: [serve],
    'grpc.enable_channelz': 0,
    'grpc.max_receive_message_length': MAX_STANDARD_MESSAGE_BYTES,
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

/** The windows are HTTP/2's default until a connection's `ReceiveWindow` widens them. */
export function injectorFor(server: Server, onSession: (session: Http2Session) => void): ConnectionInjector {
  addHttp2Options(server, RESET_ALLOWANCE);
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  for (const http2 of http2ServersOf(server)) {
    http2.updateSettings({ maxFrameSize: WIDE_WINDOW_BYTES });
    http2.on('session', (session) => session.setLocalWindowSize(CONNECTION_WINDOW_BYTES)).on('session', onSession);
  }
  return injector;
}
