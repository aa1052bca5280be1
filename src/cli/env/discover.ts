import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect, isIPv6 } from 'node:net';
import { adminEndpoint, askAdmin } from '../client/admin-client.js';
import { BAD_USAGE, CommandError } from '../client/command-error.js';

const CONNECT_TIMEOUT_MS = 3000;
const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** What a program must know of a running daemon. */
export interface FoundDaemon {
  /** Its `listen.terminate`, as this machine reaches it. */
  readonly proxy: Address;
  /** The hosts of all its listeners, which no proxy may stand before. */
  readonly hosts: readonly string[];
  readonly needsToken: boolean;
  readonly ca: X509Certificate;
}

interface Listeners {
  readonly terminate: unknown[];
  readonly grpc?: unknown;
  readonly http?: unknown;
  readonly needsToken?: unknown;
}

function parseListeners(body: string): Listeners | undefined {
  try {
    const listeners = JSON.parse(body) as Listeners;
    return Array.isArray(listeners.terminate) ? listeners : undefined;
  } catch {
    return undefined;
  }
}

/** The TCP addresses of a listener. One that takes every address is reached where the admin listener was. */
function reachable(listed: unknown, adminHost: string | undefined): Address[] {
  return (Array.isArray(listed) ? listed : []).flatMap((text) => {
    const { host, port } = adminEndpoint(String(text)) ?? {};
    if (!host) return [];
    const loopback = LOOPBACK_FOR[host];
    const canUseAdminHost = adminHost && !LOOPBACK_FOR[adminHost] && (isIPv6(host) || !isIPv6(adminHost));
    return [{ host: loopback ? (canUseAdminHost ? adminHost : loopback) : host, port: Number(port) }];
  });
}

async function accepts(address: Address): Promise<boolean> {
  const socket = connect({ ...address, signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

async function chooseProxy(admin: string, { terminate }: Listeners, adminHost: string | undefined): Promise<Address> {
  if (terminate.length === 0) {
    throw new CommandError(
      `The daemon at ${admin} does not end callers' TLS: its listen.terminate is off, or the default port was taken. ` +
        'Set listen.terminate, as to 127.0.0.1:7229, and restart it.',
    );
  }
  const candidates = reachable(terminate, adminHost);
  for (const candidate of candidates) if (await accepts(candidate)) return candidate;
  throw new CommandError(
    candidates.length === 0
      ? `The daemon at ${admin} has listen.terminate on a Unix socket only, which a proxy variable cannot name.`
      : `The daemon at ${admin} has listen.terminate on ${terminate.join(', ')}, which cannot be reached from here.`,
  );
}

/** Asks the admin listener at `admin`. */
export async function findDaemon(admin: string): Promise<FoundDaemon> {
  const endpoint = adminEndpoint(admin);
  if (!endpoint) {
    throw new CommandError(
      `The admin address must be host:port or unix:/path, not ${JSON.stringify(admin)}.`,
      BAD_USAGE,
    );
  }
  const ask = async (path: string, what: string) => {
    const answer = await askAdmin(admin, endpoint, { path, what });
    if (typeof answer === 'string') throw new CommandError(answer);
    return answer;
  };
  const answer = await ask('/v1/listeners', 'the listeners');
  const listeners = parseListeners(answer.body);
  if (!listeners) {
    throw new CommandError(
      `${admin} answered ${answer.status} with no listeners. Is it the admin listener of a warmline as new as this command?`,
    );
  }
  const adminHost = endpoint.host ?? undefined;
  const proxy = await chooseProxy(admin, listeners, adminHost);
  const others = [listeners.grpc, listeners.http, [admin]].flatMap((listed) => reachable(listed, adminHost));
  const { status, body } = await ask('/v1/ca.pem', "the CA's certificate");
  try {
    const hosts = [proxy, ...others].map(({ host }) => host);
    return { proxy, hosts, needsToken: listeners.needsToken === true, ca: new X509Certificate(body) };
  } catch {
    throw new CommandError(
      `${admin} answered ${status} with no certificate for /v1/ca.pem. The daemon's log may say why.`,
    );
  }
}
