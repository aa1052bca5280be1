import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { getJson } from '../dial/get-json.js';
import type { Exchange } from '../exchange/exchange.js';
import { Failure, messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { parseOrigin } from '../model/origin.js';
import type { KeepAliveBehaviour, OriginRecord } from '../model/origin-history.js';
import { type LaneSpec, MAIN_LANE, TUNNEL_LANE } from '../pool/ports/target.js';
import { systemClock as clock } from '../runtime/clock.js';
import { type History, type PredecessorsPool, readHistory, readPools, recordFrom } from './handover-format.js';

const ASK_LIMITS = { timeoutMs: 1500, maxBytes: 32 * 2 ** 20 };
const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 1000;
const KEEP_ASKING_MS = 60_000;
const ORIGINS_AT_ONCE = 32;
const RECORDS_PER_TURN = 100;

interface Inheritance {
  readonly pools: readonly PredecessorsPool[];
  readonly records: readonly OriginRecord[];
}

/**
 * Passes what a daemon knows of origins on to the one that replaces it.
 *
 * 1. It keeps asking for a minute, since a network policy may admit a new pod late.
 * 2. A Service may lead the question back here, so an answer with this daemon's own `instance` does not count.
 * 3. It opens the predecessor's connections, as far as its own rules for access and for warming allow.
 */
export class Handover {
  /** Tells this run of the daemon from any other. */
  readonly instance = randomUUID();
  readonly #stopped = new AbortController();

  constructor(
    private readonly exchange: Exchange,
    private readonly log: Log,
  ) {}

  history(): History {
    return { instance: this.instance, origins: this.exchange.pool.history() };
  }

  /** Resolves once the pools of the daemon at `adminUrl` are open here, or it has been given up. It never rejects. */
  async warmFrom(adminUrl: string): Promise<void> {
    const { signal } = this.#stopped;
    const giveUpAt = clock.now() + KEEP_ASKING_MS;
    for (let pauseMs = FIRST_PAUSE_MS; !signal.aborted && clock.now() < giveUpAt; ) {
      try {
        const origins = await this.#takeOver(await this.#ask(adminUrl.replace(/\/$/, '')));
        this.log.info({ origins }, "opened the predecessor's pools");
        return;
      } catch (error) {
        if (pauseMs === FIRST_PAUSE_MS) {
          this.log.info(
            { cause: messageOf(error), asksAgainForMs: KEEP_ASKING_MS },
            'found no predecessor to warm from',
          );
        }
      }
      await sleep(pauseMs, undefined, { signal, ref: false }).catch(() => {});
      pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS);
    }
  }

  stop(): void {
    this.#stopped.abort();
  }

  async #ask(base: string): Promise<Inheritance> {
    const answer = readPools(await getJson(`${base}/v1/pools`, ASK_LIMITS));
    if (!answer) throw new Error('its answer is not a list of pools');
    const { instance, pools } = answer;
    if (instance === this.instance) throw new Error('this daemon itself answered');
    // The first release has no history, and gives no instance.
    if (instance === undefined) return { pools, records: pools.map(recordFrom) };
    const history = readHistory(await getJson(`${base}/v1/history`, ASK_LIMITS).catch(() => undefined));
    if (history && history.instance !== instance) throw new Error('two different daemons answered');
    return { pools, records: history?.origins ?? pools.map(recordFrom) };
  }

  /** Returns how many origins it opened connections to. */
  async #takeOver({ pools, records }: Inheritance): Promise<number> {
    const { signal } = this.#stopped;
    for (const [index, record] of records.entries()) {
      if (index % RECORDS_PER_TURN === 0) await nextTurn();
      const target = !signal.aborted && this.#targetFor(record.origin, MAIN_LANE);
      if (target) this.exchange.pool.inherit(target, record);
    }
    const behaviours = new Map(records.map(({ origin, keepAlive }) => [origin, keepAlive]));
    const left = pools.values();
    let origins = 0;
    const work = async (): Promise<void> => {
      for (const pool of left) {
        const behaviour = behaviours.get(pool.origin);
        const opened = await Promise.all([MAIN_LANE, TUNNEL_LANE].map((lane) => this.#open(pool, lane, behaviour)));
        if (opened.includes(true)) origins++;
      }
    };
    await Promise.all(Array.from({ length: ORIGINS_AT_ONCE }, work));
    return origins;
  }

  async #open(pool: PredecessorsPool, lane: LaneSpec, behaviour: KeepAliveBehaviour | undefined): Promise<boolean> {
    const isForTunnels = lane === TUNNEL_LANE;
    const had = isForTunnels ? pool.tunnelSpares : Math.max(pool.floor, pool.common ?? pool.open);
    const target = had > 0 && !this.#stopped.signal.aborted && this.#targetFor(pool.origin, lane);
    if (!target) return false;
    const { keepWarmFor, keepWarmForIsSet, minIdle } = target.policy;
    // The first release gives no reason, but connections that no request led to can only have been asked for.
    const wasAsked = !isForTunnels && (pool.warming ? pool.warming.reason === 'requested' : pool.requests === 0);
    const isHarmless = isForTunnels ? target.origin.port === 443 : behaviour === 'keeps' || behaviour === 'claims';
    const mayOpenAll = keepWarmFor > 0 && (wasAsked || isHarmless || keepWarmForIsSet);
    const count = mayOpenAll ? had : Math.min(had, isForTunnels ? 0 : minIdle);
    if (count === 0) return false;
    return new Promise((resolve) => {
      const done = (result: number | Failure): void => resolve(!(result instanceof Failure));
      if (wasAsked || !mayOpenAll) this.exchange.pool.warm(target, lane, count, done);
      else this.exchange.pool.open(target, lane, count, done);
    });
  }

  #targetFor(name: string, lane: LaneSpec) {
    const origin = parseOrigin(name);
    const target = origin instanceof Failure ? origin : this.exchange.targetFor(origin, lane);
    return target instanceof Failure ? undefined : target;
  }
}
