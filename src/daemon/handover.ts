import { z } from 'zod';
import { getJson } from '../dial/get-json.js';
import type { Exchange } from '../exchange/exchange.js';
import { Failure, messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { parseOrigin } from '../model/origin.js';
import { MAIN_LANE, TUNNEL_LANE } from '../pool/ports/target.js';

const ASK_TIMEOUT_MS = 1500;
const MAX_ANSWER_BYTES = 32 * 2 ** 20;
const ORIGINS_AT_ONCE = 32;

/** As little as will do, since the predecessor may be of another version. */
function predecessorSchema() {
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
    idleTimeout: timeout,
    unusedIdleTimeout: timeout,
  });
  return z.object({ pools: z.array(pool) });
}

/** Opens the pools that the daemon at `adminUrl` has, as far as this one's own rules allow. It never rejects. */
export async function warmFrom(adminUrl: string, exchange: Exchange, log: Log): Promise<void> {
  try {
    const answer = await getJson(`${adminUrl.replace(/\/$/, '')}/v1/pools`, {
      timeoutMs: ASK_TIMEOUT_MS,
      maxBytes: MAX_ANSWER_BYTES,
    });
    const parsed = predecessorSchema().safeParse(answer);
    if (!parsed.success) throw new Error('its answer is not a list of pools');
    const pools = parsed.data.pools.values();
    let origins = 0;
    const work = async (): Promise<void> => {
      for (const pool of pools) {
        const origin = parseOrigin(pool.origin);
        if (origin instanceof Failure) continue;
        exchange.pool.inherit(exchange.locate(origin), pool);
        const wanted = [
          [MAIN_LANE, Math.max(pool.floor, pool.common ?? pool.open)],
          [TUNNEL_LANE, pool.tunnelSpares],
        ] as const;
        const opened = await Promise.all(
          wanted.map(([lane, count]) => count > 0 && exchange.open(origin, count, lane)),
        );
        if (opened.some((result) => typeof result === 'number')) origins++;
      }
    };
    await Promise.all(Array.from({ length: ORIGINS_AT_ONCE }, work));
    log.info({ origins }, "opened the predecessor's pools");
  } catch (error) {
    log.info({ cause: messageOf(error) }, 'found no predecessor to warm from');
  }
}
