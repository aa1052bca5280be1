import { once } from 'node:events';
import { chmodSync, lstatSync, unlinkSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import type { ListenAddress } from '../config/config.js';
import { formatListenAddress } from '../config/listeners.js';
import { codeOf, messageOf } from '../model/failure.js';

/** Its message is one line that says all there is to say. */
export class StartError extends Error {}

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'it is already in use',
  EACCES: 'permission denied, or no such folder',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOENT: 'no such folder',
  ENOTFOUND: 'no such host',
};
/** Linux cuts a longer path short without a word. */
const MAX_SOCKET_PATH_BYTES = 107;
const BACKLOG = 4096;
const KEEP_ALIVE_MS = 60_000;

async function removeStaleSocket(path: string): Promise<void> {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES)
    throw new Error(`the path is longer than ${MAX_SOCKET_PATH_BYTES} bytes`);
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isSocket()) throw new Error('a file that is not a socket is in the way');
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (codeOf(error) === 'ECONNREFUSED') unlinkSync(path);
  } finally {
    probe.destroy();
  }
}

async function bind(server: Server, address: ListenAddress, socketMode: number): Promise<ListenAddress> {
  if (address.kind === 'tcp') {
    await once(server.listen({ host: address.host, port: address.port, backlog: BACKLOG }), 'listening');
    const bound = server.address() as { address: string; port: number };
    return { kind: 'tcp', host: bound.address, port: bound.port };
  }
  await removeStaleSocket(address.path);
  // The socket must not be open to others even for a moment.
  const umask = process.umask(0o177);
  try {
    server.listen({ path: address.path, backlog: BACKLOG });
  } finally {
    process.umask(umask);
  }
  await once(server, 'listening');
  chmodSync(address.path, socketMode);
  return address;
}

export async function listen(
  setting: string,
  address: ListenAddress,
  socketMode: number,
  accept: (socket: Socket) => void,
) {
  const server = createServer(
    // A connection may have to wait for room, and nothing is read from it until then.
    { pauseOnConnect: true, allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    (socket) => accept(socket.on('error', () => {})),
  );
  try {
    return { server, address: await bind(server, address, socketMode) };
  } catch (error) {
    server.close();
    const cause = CAUSES[codeOf(error) ?? ''] ?? messageOf(error);
    throw new StartError(`Cannot listen on ${formatListenAddress(address)} (${setting}): ${cause}.`);
  }
}
