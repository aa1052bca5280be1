import type { Limits, OriginSettings } from '../../config/config.js';
import type { BufferBudget } from '../../model/buffer-budget.js';
import type { Observer } from '../../model/events.js';
import type { Origin } from '../../model/origin.js';
import type { Clock } from '../../runtime/clock.js';

export interface ConnectionContext {
  readonly origin: Origin;
  readonly clock: Clock;
  readonly observer: Observer;
  readonly budget: BufferBudget;
  /** Read at each use, since a connection outlives a reload. */
  settings(): OriginSettings;
  limits(): Limits;
}
