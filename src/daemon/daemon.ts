import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { Dialler } from '../dial/dialler.js';
import { Exchange } from '../exchange/exchange.js';
import { AdminGateway, type Controls } from '../gateway/admin/admin-gateway.js';
import { CertificateAuthority } from '../gateway/terminate/ca/authority.js';
import { BufferBudget } from '../model/buffer-budget.js';
import type { Observer } from '../model/events.js';
import type { Log } from '../model/log.js';
import { poolsStatus } from '../pool/status.js';
import { systemClock as clock, MAX_TIMER_MS } from '../runtime/clock.js';
import { createLogger, type Logger } from '../telemetry/logger.js';
import { startTelemetry, type Telemetry } from '../telemetry/telemetry.js';
import { descriptorLimit, withinDescriptors } from './descriptors.js';
import { Handover } from './handover.js';
import { warmUpJit } from './jit-warm-up.js';
import { Listeners } from './listeners.js';
import { Reloader } from './reloader.js';
import { VERSION } from './version.js';

/** A dead origin or a missing predecessor delays readiness no longer than this. */
const MAX_WARM_UP_MS = 1900;
const KEYS_POLL_MS = 50;

const needsToken = ({ access }: Config): boolean =>
  access !== undefined && !access.anonymous && (access.tokens.length > 0 || access.kubernetes !== undefined);

export interface DaemonOptions {
  /** Throws, or rejects, with a `ConfigError`. */
  load(options: { reloading: boolean }): Config | Promise<Config>;
  /** In place of standard output. */
  readonly logTo?: { write(line: string): void };
}

/**
 * Builds the parts and joins them.
 *
 * 1. It is `warming` until its pools are warm or that has taken too long, and for as long as it cannot judge tokens.
 * 2. It is then `ready`, through `shutdown.delay`.
 * 3. It is `closing` while running requests finish.
 */
export class Daemon {
  /** Resolves when warming is over. The daemon is ready then, unless it still lacks the cluster's keys. */
  ready: Promise<void> = Promise.resolve();
  readonly log: Log;
  readonly observer: Observer;
  readonly #dialler: Dialler;
  readonly #exchange: Exchange;
  readonly #budget: BufferBudget;
  readonly #listeners: Listeners;
  readonly #authority: CertificateAuthority;
  readonly #handover: Handover;
  readonly #reloader: Reloader;
  readonly #hurry = new AbortController();
  #state: 'warming' | 'ready' | 'closing' = 'warming';
  #stopped: Promise<void> | undefined;

  private constructor(
    private config: Config,
    options: DaemonOptions,
    log: Logger,
    private readonly telemetry: Telemetry,
  ) {
    const { observer } = telemetry;
    this.log = log;
    this.observer = observer;
    this.#dialler = new Dialler({ config, clock, observer });
    this.#budget = new BufferBudget(config.limits.bufferBudget);
    this.#budget.reserve = config.limits.reserve;
    this.#authority = new CertificateAuthority(config.ca, observer);
    this.#exchange = new Exchange(config, { clock, observer, log, dialler: this.#dialler, budget: this.#budget });
    this.#handover = new Handover(this.#exchange, log);
    const parts = { upstream: this.#exchange, observer, clock, budget: this.#budget, limits: () => this.config.limits };
    this.#listeners = new Listeners(parts, this.#authority, new AdminGateway(this.#controls()), log);
    this.#listeners.setServing(this.#exchange.isReady);
    this.#reloader = new Reloader(config.files, {
      log,
      observer,
      load: async () => {
        const next = await options.load({ reloading: true });
        await this.#check(next);
        return next;
      },
      apply: (next) => this.#apply(withinDescriptors(next, descriptorLimit())),
    });
  }

  /** Resolves once it listens. Throws a `ConfigError` or a `StartError`. */
  static async start(options: DaemonOptions): Promise<Daemon> {
    const config = withinDescriptors(await options.load({ reloading: false }), descriptorLimit());
    const log = createLogger(config.log.level, options.logTo);
    let daemon: Daemon | undefined;
    const pools = () => (daemon ? daemon.#exchange.status() : poolsStatus([], 0));
    daemon = new Daemon(config, options, log, await startTelemetry({ config, log, clock, version: VERSION, pools }));
    try {
      await daemon.#listeners.open(config);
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

  /** Has V8 compile the request path, once the daemon is ready. It reaches no origin and shows in no telemetry. */
  async warmUpJit(): Promise<number> {
    await this.ready;
    return warmUpJit(this.telemetry.silentObserver(), this.#hurry.signal);
  }

  /** Resolves to what is wrong with the file, in which case nothing has changed. */
  reload(): Promise<string | undefined> {
    return this.#reloader.reload();
  }

  /** Serves through `shutdown.delay`, then finishes within `shutdown.grace`. `immediately` cuts both short. */
  stop({ immediately = false } = {}): Promise<void> {
    if (immediately) this.#hurry.abort();
    this.#stopped ??= this.#shutDown();
    return this.#stopped;
  }

  async #warmUp(): Promise<void> {
    const { config, log } = this;
    for (const warning of config.warnings) log.warn({}, warning);
    this.#dialler.setOwnListeners(
      Object.values(this.addresses).flatMap((all) => all.filter((address) => address.kind === 'tcp')),
    );
    this.#exchange.startWarming();
    let handingOver = config.warmFrom !== undefined;
    if (config.warmFrom !== undefined) {
      void this.#handover.warmFrom(config.warmFrom).then(() => {
        handingOver = false;
      });
    }
    const deadline = clock.now() + MAX_WARM_UP_MS;
    const isWarm = (): boolean => !handingOver && this.#exchange.pool.isWarm && this.#exchange.isReady;
    while (!isWarm() && clock.now() < deadline && this.#state === 'warming') await sleep(5);
    if (this.#state === 'warming' && !this.#exchange.isReady)
      log.warn({}, "not ready until the cluster's keys have been fetched (access.kubernetes)");
    this.#turnReady();
  }

  #turnReady(): void {
    if (this.#state !== 'warming') return;
    if (!this.#exchange.isReady) {
      setTimeout(() => this.#turnReady(), KEYS_POLL_MS).unref();
      return;
    }
    this.#state = 'ready';
    this.#listeners.setServing(true);
    const listeners = Object.entries(this.#listeners.written).map(([name, all]) => [name, all.join(', ') || 'off']);
    this.log.info({ version: VERSION, ...Object.fromEntries(listeners) }, 'warmline is ready');
  }

  /** Rejects where a reload cannot work, and changes nothing. */
  async #check(config: Config): Promise<void> {
    if (!isDeepStrictEqual(config.listen, this.config.listen))
      throw new Error('listen: a change to it needs a restart.');
    await this.#exchange.prepareReload(config);
  }

  #apply(config: Config): void {
    this.#authority.reconfigure(config.ca);
    this.config = config;
    this.#budget.reconfigure(config.limits);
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
    this.#reloader.close();
    this.#handover.stop();
    this.#exchange.pool.stopWarming();
    const finished = await Promise.race([this.#listeners.drain().then(() => true), wait(grace)]);
    if (!finished && !this.#hurry.signal.aborted)
      this.log.warn({}, 'shutdown.grace is over; cutting the requests that are left');
    this.#hurry.abort();
    await this.#close();
  }

  async #close(): Promise<void> {
    this.#reloader.close();
    this.#handover.stop();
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
      pools: () => ({ instance: this.#handover.instance, ...exchange.status() }),
      history: () => this.#handover.history(),
      metricsBody: () => this.telemetry.metricsBody(),
      reload: () => this.reload(),
      listeners: () => ({ ...this.#listeners.written, needsToken: needsToken(this.config) }),
      trustedCa: () =>
        this.addresses.terminate.length > 0 || this.config.ca ? this.#authority.trustedPem() : undefined,
      warm: (origin, connections) => exchange.open(origin, connections),
      drain: (origin) => exchange.pool.drain(exchange.locate(origin).name),
    };
  }
}
