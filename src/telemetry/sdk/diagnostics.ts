import { DiagLogLevel, diag } from '@opentelemetry/api';
import { core } from '@opentelemetry/sdk-node';
import { codeOf, messageOf } from '../../model/failure.js';
import type { Log } from '../../model/log.js';
import { clipped, redactTarget } from '../attributes/redact.js';
import { variable } from '../export/environment.js';
import type { RepeatLog } from '../logs/repeats.js';

const MAX_DETAIL_LENGTH = 512;

/** An endpoint's URL may hold a key. An `AggregateError` has a code but no message. */
const detailOf = (problem: unknown): string =>
  clipped((messageOf(problem) || (codeOf(problem) ?? '')).replace(/\w+:\/\/\S+/g, redactTarget), MAX_DETAIL_LENGTH);

/** Sends what the SDK has to say, failed exports above all, to the daemon's log. */
export function logDiagnostics(repeats: RepeatLog): void {
  const writer = (level: keyof Log, message: string) => (problem: unknown) => {
    const detail = detailOf(problem);
    repeats.write(level, message, detail.replace(/\d+/g, ''), () => ({ detail }));
  };
  const [warn, debug] = [writer('warn', 'OpenTelemetry reports a problem'), writer('debug', 'OpenTelemetry')];
  const logLevel = core.diagLogLevelFromString(variable('OTEL_LOG_LEVEL')) ?? DiagLogLevel.WARN;
  diag.setLogger(
    { error: warn, warn, info: debug, debug, verbose: debug },
    { logLevel, suppressOverrideMessage: true },
  );
  core.setGlobalErrorHandler(writer('warn', 'telemetry export failed'));
}

/** Runs `build` while the SDK has no logger: given `OTEL_LOG_LEVEL`, it would replace ours and complain of it. */
export function withoutDiagnostics<T>(repeats: RepeatLog, build: () => T): T {
  diag.disable();
  try {
    return build();
  } finally {
    logDiagnostics(repeats);
  }
}
