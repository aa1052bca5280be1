import type { RecordWithTtl } from 'node:dns';
import { Resolver } from 'node:dns/promises';
import { codeOf } from '../../model/failure.js';
import { type LookupOptions, type LookupResult, NOT_FOUND, TIMED_OUT } from './lookup.js';
import type { SearchRules } from './system-files.js';

/** Every server has been asked well before this, so more servers lengthen the wait no further. */
const ENOUGH_FOR_ALL_SERVERS_MS = 10_000;
const NO_DATA = 'ENODATA';
const SERVER_FAULTS = ['ESERVFAIL', 'EREFUSED', 'ENOTIMP', 'EFORMERR', 'EBADRESP'];

export type QueryOptions = LookupOptions & Pick<SearchRules, 'timeoutMs' | 'attempts'>;

/** One family's records, or the code of its error. */
type Reply = RecordWithTtl[] | string;

const isAnswer = (reply: Reply): boolean => typeof reply !== 'string' || reply === NOT_FOUND || reply === NO_DATA;

/** How long the other family may still take. Some servers never answer AAAA. */
function otherFamilyWaitMs(family: 4 | 6, reply: Reply, deadlineMs: number): number {
  if (family === 4 && reply === NOT_FOUND) return 50;
  if (typeof reply !== 'string') return family === 4 ? 500 : 2000;
  return family === 4 ? 2000 : deadlineMs;
}

function combine(v4: Reply, v6: Reply): LookupResult {
  const records = [v4, v6].flatMap((reply) => (typeof reply === 'string' ? [] : reply));
  if (records.length > 0) {
    return {
      addresses: records.map(({ address }) => address),
      ttlMs: Math.min(...records.map(({ ttl }) => ttl)) * 1000,
      unanswered: isAnswer(v4) ? (isAnswer(v6) ? undefined : 6) : 4,
    };
  }
  if (!isAnswer(v4)) return { code: String(v4) };
  return { code: v4 === NOT_FOUND || isAnswer(v6) ? NOT_FOUND : NO_DATA };
}

/** Asks for the A and AAAA records of one full name. With no `servers`, it asks the system's. */
export async function query(name: string, servers: readonly string[], options: QueryOptions): Promise<LookupResult> {
  const { timeoutMs, attempts } = options;
  // One resolver per query can be cancelled alone, reads resolv.conf afresh and has no cache to hide a change.
  const resolver = new Resolver({ timeout: Math.min(1000, timeoutMs / 2), tries: 5 });
  if (servers.length > 0) resolver.setServers(servers);
  const cancel = (): void => resolver.cancel();
  const oneServerMs = timeoutMs * attempts;
  const allServersMs = Math.min(oneServerMs * resolver.getServers().length, ENOUGH_FOR_ALL_SERVERS_MS);
  const deadlineMs = Math.max(oneServerMs, allServersMs);
  const timers = [setTimeout(cancel, deadlineMs)];
  options.signal.addEventListener('abort', cancel);

  const replyTo = async (family: 4 | 6, asked: Promise<RecordWithTtl[]>): Promise<Reply> => {
    const reply = await asked.then(
      (records) => (records.length > 0 ? records : NO_DATA),
      (error) => (codeOf(error) === 'ECANCELLED' ? TIMED_OUT : (codeOf(error) ?? 'EBADRESP')),
    );
    if (typeof reply !== 'string') options.onEarly(reply.map(({ address }) => address));
    timers.push(setTimeout(cancel, otherFamilyWaitMs(family, reply, deadlineMs)));
    return reply;
  };
  const [v4, v6] = await Promise.all([
    replyTo(4, resolver.resolve4(name, { ttl: true })),
    replyTo(6, resolver.resolve6(name, { ttl: true })),
  ]);
  for (const timer of timers) clearTimeout(timer);
  options.signal.removeEventListener('abort', cancel);

  const result = combine(v4, v6);
  // Node moves on from a server that is silent, but not from one that reports a fault.
  const others = 'code' in result && SERVER_FAULTS.includes(result.code) ? resolver.getServers().slice(1) : [];
  return others.length > 0 && !options.signal.aborted ? query(name, others, options) : result;
}
