import type { Http2Server, ServerHttp2Stream } from 'node:http2';
import type { Server, ServerInterceptingCallInterface } from '@grpc/grpc-js';

// Every private part of grpc-js that the daemon relies on is here. Its version is pinned, and each throws if its part goes.

function privateField<T>(owner: object, name: string): T {
  const value = (owner as Record<string, T | undefined>)[name];
  if (value === undefined) throw new Error(`This version of grpc-js has no ${name}.`);
  return value;
}

/**
 * Takes a call's messages away from grpc-js, which would read and inflate each one whole before anyone could count it.
 * The stream is left paused. grpc-js still sends the call's head and status, and times its deadline.
 */
export function takeStreamOf(call: ServerInterceptingCallInterface): ServerHttp2Stream {
  return privateField<ServerHttp2Stream>(call, 'stream').removeAllListeners('data');
}

/** grpc-js passes on few of Node's options. These hold for the injectors that are made afterwards. */
export function addHttp2Options(server: Server, options: object): void {
  Object.assign(privateField<object>(server, 'commonServerOptions'), options);
}

/** grpc-js has no option for a server's flow-control windows or frame size. */
export function http2ServersOf(server: Server): Iterable<Http2Server> {
  return privateField<Map<Http2Server, unknown>>(server, 'http2Servers').keys();
}

/** grpc-js takes `grpc-encoding` out of the metadata. */
export function encodingOf(call: ServerInterceptingCallInterface): string {
  return privateField<string>(call, 'incomingEncoding');
}
