import type { Config } from '../config/config.js';
import { ConfigError } from '../config/config-error.js';
import type { Observer } from '../model/events.js';
import { messageOf } from '../model/failure.js';
import type { Log } from '../model/log.js';
import { FileWatch } from './file-watch.js';

const CLOSED = 'The daemon is shutting down.';

export interface ReloaderParts {
  readonly log: Log;
  readonly observer: Observer;
  /** Rejects where the configuration has mistakes, or cannot work. */
  load(): Promise<Config>;
  apply(config: Config): void;
}

/**
 * Reloads the configuration when it is asked to, and when one of its files changes.
 *
 * 1. One reload runs at a time. Those asked for meanwhile share one more, since the running one may have read the
 *    files too early for them.
 * 2. A refused reload changes nothing. The files that it named are watched too, so that mending one is enough.
 */
export class Reloader {
  readonly #watch = new FileWatch(() => void this.reload());
  #running: Promise<string | undefined> | undefined;
  #next: Promise<string | undefined> | undefined;
  #isClosed = false;

  constructor(
    private files: readonly string[],
    private readonly parts: ReloaderParts,
  ) {
    this.#watch.beginLoad()(files);
  }

  /** Resolves to what is wrong with the configuration, if anything. */
  reload(): Promise<string | undefined> {
    if (this.#running) {
      this.#next ??= this.#running.then(() => {
        this.#next = undefined;
        return this.reload();
      });
      return this.#next;
    }
    this.#running = this.#run().finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }

  close(): void {
    this.#isClosed = true;
    this.#watch.close();
  }

  async #run(): Promise<string | undefined> {
    const { log, observer, load, apply } = this.parts;
    if (this.#isClosed) return CLOSED;
    const endLoad = this.#watch.beginLoad();
    try {
      const config = await load();
      if (this.#isClosed) return CLOSED;
      apply(config);
      this.files = config.files;
    } catch (error) {
      if (this.#isClosed) return CLOSED;
      const mistakes = messageOf(error);
      endLoad([...new Set([...this.files, ...(error instanceof ConfigError ? error.files : [])])]);
      observer.reloaded(false);
      log.error({ mistakes }, 'reload refused; the earlier configuration stays in force');
      return mistakes;
    }
    endLoad(this.files);
    observer.reloaded(true);
    log.info({}, 'configuration reloaded');
    return undefined;
  }
}
