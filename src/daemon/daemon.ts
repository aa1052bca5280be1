import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { ConfigError } from '../config/config-error.js';
import { formatListenAddress } from '../config/listeners.js';
import { Dialler } from '../dial/dialler.js';
import { Exchange } from '../exchange/exchange.js';
import type { Controls } from '../gateway/admin/admin-gateway.js';
import { BufferBudget } from '../model/buffer-budget.js';
import { messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { poolsStatus } from '../pool/status.js';
import { systemClock as clock, MAX_TIMER_MS } from '../runtime/clock.js';
import { createLogger, type Logger } from '../telemetry/logger.js';
import { startTelemetry, type Telemetry } from '../telemetry/telemetry.js';
import { descriptorLimit, withinDescriptors } from './descriptors.js';
import { FileWatch } from './file-watch.js';
import { warmFrom } from './handover.js';
import { Listeners } from './listeners.js';
import { VERSION } from './version.js';

/** A dead origin or a missing predecessor delays readiness no longer than this. */
const MAX_WARM_UP_MS = 1900;

export interface DaemonOptions {
  /** Throws a `ConfigError`. */
  load(options: { reloading: boolean }): Config;
  /** In place of standard output. */
  readonly logTo?: { write(line: string): void };
}

/** Builds the parts and joins them. */
export class Daemon {
  ready: Promise<void> = Promise.resolve();
  readonly log: Log;
  readonly #dialler: Dialler;
  readonly #exchange: Exchange;
  readonly #budget: BufferBudget;
  readonly #listeners: Listeners;
  readonly #watch = new FileWatch(() => this.reload());
  readonly #hurry = new AbortController();
  #state: 'warming' | 'ready' | 'closing' = 'warming';
  #stopped: Promise<void> | undefined;

  private constructor(
    private config: Config,
    private readonly options: DaemonOptions,
    log: Logger,
    private readonly telemetry: Telemetry,
  ) {
    const { observer } = telemetry;
    this.log = log;
    this.#dialler = new Dialler({ config, clock, observer });
    this.#budget = new BufferBudget(config.limits.bufferBudget);
    this.#exchange = new Exchange(config, { clock, observer, log, dialler: this.#dialler, budget: this.#budget });
    const parts = { upstream: this.#exchange, observer, clock, budget: this.#budget, limits: () => this.config.limits };
    this.#listeners = new Listeners(parts, this.#controls(), log);
    this.#watch.during(() => config.files);
  }

  /** Resolves once it listens. Throws a `ConfigError` or a `StartError`. */
  static async start(options: DaemonOptions): Promise<Daemon> {
    const config = withinDescriptors(options.load({ reloading: false }), descriptorLimit());
    const log = createLogger(config.log.level, options.logTo);
    let daemon: Daemon | undefined;
    const pools = () => (daemon ? daemon.#exchange.status() : poolsStatus([], 0));
    daemon = new Daemon(config, options, log, await startTelemetry({ config, log, clock, version: VERSION, pools }));
    try {
      await daemon.#listeners.open(config.listen);
    } catch (error) {
      await daemon.#close();
      throw error;
    }
    daemon.ready = daemon.#warmUp();
    return daemon;
  }

  get addresses(): Listeners['addresses'] {
    return this.#listeners.addresses;
  }

  /** Returns what is wrong with the file, in which case nothing has changed. */
  reload(): string | undefined {
    let mistakes: string | undefined;
    if (this.#state === 'closing') return 'The daemon is shutting down.';
    this.#watch.during(() => {
      try {
        this.#apply(withinDescriptors(this.options.load({ reloading: true }), descriptorLimit()));
        return this.config.files;
      } catch (error) {
        mistakes = messageOf(error);
        return [...new Set([...this.config.files, ...(error instanceof ConfigError ? error.files : [])])];
      }
    });
    this.telemetry.observer.reloaded(mistakes === undefined);
    if (mistakes === undefined) this.log.info({}, 'configuration reloaded');
    else this.log.error({ mistakes }, 'reload refused; the earlier configuration stays in force');
    return mistakes;
  }

  /** Serves through `shutdown.delay`, then finishes within `shutdown.grace`. `immediately` cuts both short. */
  stop({ immediately = false } = {}): Promise<void> {
    if (immediately) this.#hurry.abort();
    this.#stopped ??= this.#shutDown();
    return this.#stopped;
  }

  async #warmUp(): Promise<void> {
    const { config, log } = this;
    const listeners = Object.entries(this.addresses).map(([name, all]) => [
      name,
      all.map(formatListenAddress).join(', ') || 'off',
    ]);
    for (const warning of config.warnings) log.warn({}, warning);
    this.#dialler.setOwnListeners(
      Object.values(this.addresses).flatMap((all) => all.filter((address) => address.kind === 'tcp')),
    );
    this.#exchange.startWarming();
    let handingOver = config.warmFrom !== undefined;
    if (config.warmFrom !== undefined) {
      void warmFrom(config.warmFrom, this.#exchange, log).then(() => {
        handingOver = false;
      });
    }
    const deadline = clock.now() + MAX_WARM_UP_MS;
    while ((handingOver || !this.#exchange.pool.isWarm) && clock.now() < deadline && this.#state === 'warming')
      await sleep(5);
    if (this.#state !== 'warming') return;
    this.#state = 'ready';
    log.info({ version: VERSION, ...Object.fromEntries(listeners) }, 'warmline is ready');
  }

  #apply(config: Config): void {
    if (!isDeepStrictEqual(config.listen, this.config.listen))
      throw new Error('listen: a change to it needs a restart.');
    this.config = config;
    this.#budget.limit = config.limits.bufferBudget;
    this.telemetry.reconfigure(config);
    this.#dialler.reconfigure(config);
    this.#exchange.reconfigure(config);
    for (const warning of config.warnings) this.log.warn({}, warning);
  }

  async #shutDown(): Promise<void> {
    const { delay, grace } = this.config.shutdown;
    const wait = (ms: number) =>
      sleep(Math.min(ms, MAX_TIMER_MS), undefined, { signal: this.#hurry.signal }).catch(() => {});
    this.log.info({ delayMs: delay, graceMs: grace }, 'shutting down');
    await wait(delay);
    this.#state = 'closing';
    this.#exchange.pool.stopWarming();
    const finished = await Promise.race([this.#listeners.drain().then(() => true), wait(grace)]);
    if (!finished && !this.#hurry.signal.aborted)
      this.log.warn({}, 'shutdown.grace is over; cutting the requests that are left');
    this.#hurry.abort();
    await this.#close();
  }

  async #close(): Promise<void> {
    this.#watch.close();
    this.#listeners.close();
    // Callers' sockets report their close a turn later, and cancel their requests then.
    await sleep(0);
    this.#exchange.close();
    this.#dialler.close();
    await this.telemetry.shutdown();
  }

  #controls(): Controls {
    const exchange = this.#exchange;
    return {
      isReady: () => this.#state === 'ready',
      pools: () => exchange.status(),
      metricsText: () => this.telemetry.metricsText(),
      reload: () => this.reload(),
      warm: (origin, connections) => exchange.open(origin, connections),
      drain: (origin) => exchange.pool.drain(exchange.locate(origin).name),
    };
  }
}
