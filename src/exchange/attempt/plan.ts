import type { OriginSettings } from '../../config/config.js';
import type { Delivery, Failure } from '../../model/failure.js';
import type { Request } from '../../model/request.js';
import type { Control, Handler } from '../../model/response.js';
import type { Judged } from '../../model/step.js';
import type { Pool } from '../../pool/pool.js';
import type { LaneSpec, Target } from '../../pool/ports/target.js';
import type { Clock } from '../../runtime/clock.js';
import type { Connection } from '../../transport/wire/connection.js';
import type { Protection } from '../protection/protections.js';

/** An origin under the configuration in force. */
export interface CurrentOrigin extends Target<Connection> {
  laneFor(request: Request, plan: AttemptPlan): LaneSpec;
  /** Undefined where it has neither a rate limit nor a breaker. */
  protection(): Protection | undefined;
}

export interface AccessRules {
  /** It changes with each reload. */
  readonly version: number;
  /** Judges a request's token and origin anew. */
  judge(request: Request): Judged<undefined>;
}

export interface AttemptContext {
  readonly settings: OriginSettings;
  readonly clock: Clock;
  readonly pool: Pool<Connection>;
  readonly access: AccessRules;
  /** As it stands now, which after a reload is not as it stood when the request began. */
  current(): CurrentOrigin;
}

export interface AttemptPlan {
  /** Counts from 1. */
  readonly number: number;
  readonly fresh: boolean;
  readonly repeatable: boolean;
  /** HTTP/2 has turned this request away. */
  readonly needsHttp1: boolean;
}

export interface FailedAttempt {
  readonly failure: Failure;
  /** How far this attempt got. */
  readonly delivery: Delivery;
  /** It met a pooled connection that was already on its way out. */
  readonly stale: boolean;
}

export interface AttemptHandler extends Omit<Handler, 'onFailure'> {
  onAttemptFailed(facts: FailedAttempt): void;
  /** The rate limit or the breaker did not let it go. */
  onHeldBack(refusal: Failure): void;
}

export type AttemptStep = (request: Request, handler: AttemptHandler, plan: AttemptPlan) => Control;
