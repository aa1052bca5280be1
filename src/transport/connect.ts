import type { Dialler, DialPurpose } from '../dial/dialler.js';
import type { Route } from '../dial/plan/route.js';
import { Failure } from '../model/failure.js';
import { formatDuration } from '../model/units.js';
import type { PendingDial } from '../pool/ports/target.js';
import { MAX_TIMER_MS } from '../runtime/clock.js';
import { Http1Connection } from './http1/connection.js';
import { Http2Connection } from './http2/connection.js';
import type { Connection } from './wire/connection.js';
import type { ConnectionContext } from './wire/connection-context.js';

export interface ConnectOptions {
  readonly route: Route;
  readonly purpose: DialPurpose;
  readonly timeoutMs: number;
  readonly context: ConnectionContext;
}

/** Dials a route, and makes a connection of whichever protocol it turns out to speak. */
export function connect(
  dialler: Dialler,
  order: ConnectOptions,
  done: (result: Connection | Failure) => void,
): PendingDial {
  const { route, purpose, timeoutMs, context } = order;
  const deadline = context.clock.now() + timeoutMs;
  let stage: PendingDial = dialler.dial(route, purpose, timeoutMs, (dialled) => {
    if (dialled instanceof Failure) return done(dialled);
    if (!dialled.speaksHttp2) return done(new Http1Connection(dialled, context, purpose === 'tunnel'));
    const connection = new Http2Connection(dialled, context, (failure) => {
      clearTimeout(timer);
      done(failure ?? connection);
    });
    const giveUp = (): void => {
      stage.abort();
      done(stage.timeoutFailure(timeoutMs));
    };
    const timer = setTimeout(giveUp, Math.min(MAX_TIMER_MS, deadline - context.clock.now()));
    stage = {
      abort() {
        clearTimeout(timer);
        connection.discard();
      },
      timeoutFailure: (afterMs) =>
        new Failure(
          'connection_timeout',
          `${route.origin.text} sent no HTTP/2 settings in ${formatDuration(afterMs)}. Check its protocol setting, or raise timeouts.connect.`,
        ),
    };
  });
  return { abort: () => stage.abort(), timeoutFailure: (afterMs) => stage.timeoutFailure(afterMs) };
}
