import { isIP } from 'node:net';
import { isLoopback } from '../model/loopback.js';
import { bracketed } from '../model/origin.js';
import type { Config, ListenAddress } from './config.js';
import type { Findings } from './findings.js';
import type { NamedFiles } from './named-files.js';

type Listen = Config['listen'];

const GATEWAYS = ['http', 'grpc', 'terminate'] as const;
const LISTENERS = ['http', 'grpc', 'admin', 'terminate'] as const;
const DEFAULT_HTTP = '127.0.0.1:7230';
/** The size of `sun_path`, less its closing zero. A longer path would be cut short in silence. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'darwin' ? 103 : 107;

export const formatListenAddress = (address: ListenAddress): string =>
  address.kind === 'unix' ? `unix:${address.path}` : `${bracketed(address.host)}:${address.port}`;

/** The first gateway that others than this machine's own user or loopback can reach. */
export function sharedGateway(listen: Listen): (typeof GATEWAYS)[number] | undefined {
  const isOpen = (address: ListenAddress): boolean =>
    address.kind === 'unix'
      ? (listen.socketMode & 0o077) !== 0
      : address.host !== 'localhost' && !isLoopback(address.host);
  return GATEWAYS.find((gateway) => listen[gateway].some(isOpen));
}

function collide(a: ListenAddress, b: ListenAddress): boolean {
  if (a.kind === 'unix' || b.kind === 'unix') return formatListenAddress(a) === formatListenAddress(b);
  const takes = (wide: string, host: string): boolean => wide === '::' || (wide === '0.0.0.0' && isIP(host) === 4);
  return a.port !== 0 && a.port === b.port && (a.host === b.host || takes(a.host, b.host) || takes(b.host, a.host));
}

/**
 * `listen` without the default of `terminate` where it would be a surprise. That default holds only if
 * 1. `listen.http` has its own default, so that a daemon that was moved opens no port that nobody chose,
 * 2. the daemon has a CA or may make one, and
 * 3. no other listener is on its port.
 */
export function withDefaultTerminate(listen: Listen, hasCa: boolean, findings: Findings): Listen {
  const without = { ...listen, terminate: [] };
  if (listen.http.map(formatListenAddress).join() !== DEFAULT_HTTP) return without;
  if (!hasCa && sharedGateway(without)) return without;
  const portOf = (address: ListenAddress): number | undefined => (address.kind === 'tcp' ? address.port : undefined);
  const [port] = listen.terminate.map(portOf);
  const rival = LISTENERS.find((name) => without[name].some((address) => portOf(address) === port));
  if (!rival) return listen;
  findings.warn(['listen', rival], `port ${port} is the default of listen.terminate, which is therefore off`);
  return without;
}

/** Makes socket paths absolute, and refuses addresses that cannot all be listened on. */
export function readListeners(parsed: Listen, files: NamedFiles): Listen {
  const listen: Listen = { ...parsed, http: [], grpc: [], admin: [], terminate: [] };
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
  if (GATEWAYS.every((gateway) => listen[gateway].length === 0))
    files.findings.warn(['listen'], 'both gateways are off');
  return listen;
}
