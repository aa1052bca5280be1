import { isIP } from 'node:net';
import { isLoopback } from '../model/loopback.js';
import { bracketed } from '../model/origin.js';
import type { Config, ListenAddress } from './config.js';
import type { NamedFiles } from './named-files.js';

type Listen = Config['listen'];

const LISTENERS = ['http', 'grpc', 'admin'] as const;
/** The size of `sun_path`, less its closing zero. A longer path would be cut short in silence. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'darwin' ? 103 : 107;

export const formatListenAddress = (address: ListenAddress): string =>
  address.kind === 'unix' ? `unix:${address.path}` : `${bracketed(address.host)}:${address.port}`;

/** The first gateway that others than this machine's own user or loopback can reach. */
export function sharedGateway(listen: Listen): 'http' | 'grpc' | undefined {
  const isOpen = (address: ListenAddress): boolean =>
    address.kind === 'unix'
      ? (listen.socketMode & 0o077) !== 0
      : address.host !== 'localhost' && !isLoopback(address.host);
  return (['http', 'grpc'] as const).find((gateway) => listen[gateway].some(isOpen));
}

function collide(a: ListenAddress, b: ListenAddress): boolean {
  if (a.kind === 'unix' || b.kind === 'unix') return formatListenAddress(a) === formatListenAddress(b);
  const takes = (wide: string, host: string): boolean => wide === '::' || (wide === '0.0.0.0' && isIP(host) === 4);
  return a.port !== 0 && a.port === b.port && (a.host === b.host || takes(a.host, b.host) || takes(b.host, a.host));
}

/** Makes socket paths absolute, and refuses addresses that cannot all be listened on. */
export function readListeners(parsed: Listen, files: NamedFiles): Listen {
  const listen: Listen = { ...parsed, http: [], grpc: [], admin: [] };
  for (const name of LISTENERS) {
    for (const [i, written] of parsed[name].entries()) {
      const at = parsed[name].length > 1 ? ['listen', name, i] : ['listen', name];
      const address = written.kind === 'unix' ? { ...written, path: files.pathOf(written.path) } : written;
      if (address.kind === 'unix' && Buffer.byteLength(address.path) > MAX_SOCKET_PATH_BYTES) {
        files.findings.mistake(
          at,
          `expected a socket path of at most ${MAX_SOCKET_PATH_BYTES} bytes; found ${address.path}`,
        );
      }
      const rival = LISTENERS.find((other) => listen[other].some((taken) => collide(taken, address)));
      if (rival) files.findings.mistake(at, `${formatListenAddress(address)} is already in use by listen.${rival}`);
      listen[name].push(address);
    }
  }
  if (listen.http.length + listen.grpc.length === 0) files.findings.warn(['listen'], 'both gateways are off');
  return listen;
}
