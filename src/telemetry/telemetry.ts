import type { Config } from '../config/config.js';
import type { Clock } from '../model/clock.js';
import type { AttemptObserver, CallObserver, Observer } from '../model/events.js';
import type { PoolsStatus } from '../model/pool-status.js';
import type { Logger } from './logger.js';

export interface TelemetryParts {
  config: Config;
  log: Logger;
  clock: Clock;
  version: string;
  pools(): PoolsStatus;
}

export interface Telemetry {
  readonly observer: Observer;
  metricsText(): string | Promise<string>;
  reconfigure(config: Config): void;
  shutdown(): Promise<void>;
}

export async function startTelemetry({ log, pools }: TelemetryParts): Promise<Telemetry> {
  const attempt: AttemptObserver = { leased() {}, propagate: (fields) => fields, ended() {} };
  const call: CallObserver = { identified() {}, attemptStarted: () => attempt, retried() {}, ended() {} };
  return {
    observer: { callStarted: () => call, lookedUp() {}, dialled() {}, connectionClosed() {}, reloaded() {} },
    metricsText: () => `warmline_queued ${pools().total.queued}\n`,
    reconfigure(config) {
      log.level = config.log.level;
    },
    async shutdown() {},
  };
}
