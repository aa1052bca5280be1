import { isatty } from 'node:tty';
import { pino } from 'pino';
import type { Config } from '../config/config.js';
import type { Log } from '../model/log.js';
import { readableLine } from './logs/readable-log.js';
import { Stdout } from './logs/stdout.js';

export interface Logger extends Log {
  level: string;
}

interface Destination {
  write(line: string): void;
}

function standardOutput(onDropped: (lines: number) => void): Destination {
  const stdout = new Stdout(onDropped);
  if (!isatty(1)) return stdout;
  const coloured = process.stdout.hasColors();
  return { write: (line) => stdout.write(readableLine(line, coloured)) };
}

/** Logs JSON lines to `destination`, else to stdout, where a terminal gets them in readable form. */
export function createLogger(level: Config['log']['level'], destination?: Destination): Logger {
  const log: Logger = pino(
    { level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (name) => ({ level: name }) } },
    destination ?? standardOutput((lines) => log.warn({ lines }, 'log lines dropped: stdout was not being read')),
  );
  return log;
}
