import { Scheduled } from '../runtime/schedule.js';

/** Most leases are over sooner than this, and then need no dial to make up for them. */
export const TOP_UP_DELAY_MS = 25;

/** The lanes that leases have left short of spare connections, to be looked at together. */
export class TopUp<Lane> extends Scheduled {
  readonly lanes = new Set<Lane>();
}
