import type { GatewayParts } from '../gateway.js';
import type { StalledBytes } from './stalled-bytes.js';

/** What the HTTP listeners share, whichever protocol a caller speaks. */
export interface HttpParts extends GatewayParts {
  readonly stalled: StalledBytes;
}
