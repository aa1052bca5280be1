import http from 'node:http';
import { text } from 'node:stream/consumers';
import { codeOf, messageOf } from '../../model/failure.js';
import type { PoolsStatus } from '../../model/pool-status.js';
import { noDaemonMessage } from './no-daemon.js';

const TIMEOUT_MS = 5000;
const HOST_AND_PORT = /^(?:http:\/\/)?(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})\/?$/i;
const NOBODY_LISTENS = ['ECONNREFUSED', 'ENOENT'];

/** Undefined where `admin` is neither `host:port` nor `unix:/path`. */
export function adminEndpoint(admin: string): http.RequestOptions | undefined {
  const socketPath = /^unix:(.+)/.exec(admin)?.[1];
  if (socketPath) return { socketPath };
  const [, ipv6, host = ipv6, port] = HOST_AND_PORT.exec(admin) ?? [];
  return Number(port) > 0 && Number(port) < 2 ** 16 ? { host, port } : undefined;
}

function parsePools(body: string): PoolsStatus | undefined {
  try {
    const status = JSON.parse(body) as PoolsStatus;
    // An older daemon lists no callers.
    return status.total && Array.isArray(status.pools) ? { ...status, callers: status.callers ?? [] } : undefined;
  } catch {
    return undefined;
  }
}

/** The admin listener's answer, or a sentence that says why there is none. `what` names the thing asked for. */
export async function askAdmin(
  admin: string,
  endpoint: http.RequestOptions,
  { path, what }: { path: string; what: string },
): Promise<{ status: number | undefined; body: string } | string> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      http.get({ ...endpoint, path, agent: false, signal }, resolve).on('error', reject);
    });
    return { status: response.statusCode, body: await text(response) };
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (NOBODY_LISTENS.includes(code)) return noDaemonMessage(admin);
    if (signal.aborted) return `${admin} did not answer within ${TIMEOUT_MS / 1000} s.`;
    if (code.startsWith('HPE_')) return `${admin} does not speak HTTP/1.1. Is it warmline's admin listener?`;
    return `Cannot read ${what} from ${admin}: ${messageOf(error) || code}.`;
  }
}

/** The daemon's pools, or a sentence that says why they cannot be had. */
export async function readPools(admin: string, endpoint: http.RequestOptions): Promise<PoolsStatus | string> {
  const answer = await askAdmin(admin, endpoint, { path: '/v1/pools', what: 'the pools' });
  if (typeof answer === 'string') return answer;
  return (
    parsePools(answer.body) ?? `${admin} answered ${answer.status} with no pools. Is it warmline's admin listener?`
  );
}
