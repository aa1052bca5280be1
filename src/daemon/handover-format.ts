import { z } from 'zod';
import type { OriginRecord, TimeoutsRecord } from '../model/origin-history.js';

const MAX_BURSTS = 128;

/** The schemas are built at need, since most daemons never ask. Each wants as little as will do. */
function poolsSchema() {
  const count = z.number().int().nonnegative();
  const timeout = z
    .object({ ms: z.number().positive().nullable(), source: z.enum(['configured', 'announced', 'learned']) })
    .catch({ ms: null, source: 'configured' });
  const pool = z.object({
    origin: z.string(),
    open: count,
    floor: count.catch(0),
    common: count.optional(),
    tunnelSpares: count.catch(0),
    requests: count.catch(0),
    closed: z.object({ not_reusable: count.catch(0) }).catch({ not_reusable: 0 }),
    warming: z.object({ reason: z.string() }).optional().catch(undefined),
    idleTimeout: timeout,
    unusedIdleTimeout: timeout,
  });
  return z.object({ instance: z.string().optional().catch(undefined), pools: z.array(pool) });
}

function historySchema() {
  const amount = z.number().nonnegative();
  const ms = z.number().positive().nullable().catch(null);
  const timeouts = z.object({ announced: ms, used: ms, unused: ms, answeredAfter: ms, droppedAfter: ms });
  const bursts = z.array(z.tuple([amount, amount])).max(MAX_BURSTS);
  const demand = z.object({ quietMs: amount, peak: amount, earnedDials: amount, bursts }).nullable().catch(null);
  const lane = z.object({ timeouts, demand });
  const origin = z.object({
    origin: z.string(),
    protocol: z
      .object({ shared: z.boolean(), capacity: z.number().min(1) })
      .nullable()
      .catch(null),
    keepAlive: z.enum(['unknown', 'claims', 'keeps', 'closes']).catch('unknown'),
    dialMs: amount.catch(0),
    requests: lane,
    tunnels: lane.nullable().catch(null),
  });
  return z.object({ instance: z.string(), origins: z.array(origin) });
}

export type PredecessorsPools = z.output<ReturnType<typeof poolsSchema>>;
export type PredecessorsPool = PredecessorsPools['pools'][number];

/** The body of `GET /v1/history`. */
export interface History {
  readonly instance: string;
  readonly origins: readonly OriginRecord[];
}

export const readPools = (answer: unknown): PredecessorsPools | undefined => poolsSchema().safeParse(answer).data;

export const readHistory = (answer: unknown): History | undefined => historySchema().safeParse(answer).data;

/** What the list of pools alone tells of an origin, for a predecessor that has no history to give. */
export function recordFrom(pool: PredecessorsPool): OriginRecord {
  const { idleTimeout, unusedIdleTimeout, requests, closed } = pool;
  const from = (source: string, timeout: typeof idleTimeout) => (timeout.source === source ? timeout.ms : null);
  const timeouts: TimeoutsRecord = {
    announced: from('announced', idleTimeout) ?? from('announced', unusedIdleTimeout),
    used: from('learned', idleTimeout),
    unused: from('learned', unusedIdleTimeout),
    answeredAfter: null,
    droppedAfter: null,
  };
  let keepAlive: OriginRecord['keepAlive'] = 'unknown';
  if (requests > 0) keepAlive = closed.not_reusable >= requests ? 'closes' : 'keeps';
  const demand = pool.floor > 0 ? { quietMs: 0, peak: pool.floor, earnedDials: 3, bursts: [] } : null;
  return { origin: pool.origin, protocol: null, keepAlive, dialMs: 0, requests: { timeouts, demand }, tunnels: null };
}
