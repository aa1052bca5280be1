import type { OriginSettings } from '../../config/config.js';
import type { Delivery, Failure } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import type { Control, Handler } from '../../model/response.js';
import type { Pool } from '../../pool/pool.js';
import type { Target } from '../../pool/ports/target.js';
import type { Clock } from '../../runtime/clock.js';
import type { Connection } from '../../transport/wire/connection.js';

export interface AttemptContext {
  readonly settings: OriginSettings;
  readonly clock: Clock;
  readonly pool: Pool<Connection>;
  /** As it stands now, which after a reload is not as it stood when the request began. */
  target(): Target<Connection>;
}

export interface AttemptPlan {
  /** Counts from 1. */
  readonly number: number;
  readonly fresh: boolean;
  readonly repeatable: boolean;
}

export interface FailedAttempt {
  readonly failure: Failure;
  /** How far this attempt got. */
  readonly delivery: Delivery;
  /** It met a pooled connection that was already on its way out. */
  readonly stale: boolean;
  /** It had a connection, and the origin turned its stream away. */
  readonly declined: boolean;
}

export interface AttemptHandler extends Omit<Handler, 'onFailure'> {
  onAttemptFailed(facts: FailedAttempt): void;
}

export type AttemptStep = (request: Request, handler: AttemptHandler, plan: AttemptPlan) => Control;
