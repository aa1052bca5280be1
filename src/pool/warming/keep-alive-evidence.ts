import type { KeepAliveBehaviour } from '../../model/origin-history.js';

/**
 * Says whether an origin keeps connections open. One that does not may serve one connection at a time, and a silent
 * spare would then hold up a worker.
 *
 * 1. It `claims` to once a response has not asked for a close. Some close all the same.
 * 2. It `keeps` them once a connection has outlasted a response.
 * 3. It `closes` them once a connection has ended with its first response, until rule 2 applies again.
 */
export class KeepAliveEvidence {
  behaviour: KeepAliveBehaviour = 'unknown';

  noteResponse(isFirstOnConnection: boolean, keepsAlive: boolean): void {
    if (!isFirstOnConnection) this.noteOutlastedResponse();
    else if (!keepsAlive) this.noteEndedWithFirstResponse();
    else if (this.behaviour === 'unknown') this.behaviour = 'claims';
  }

  noteOutlastedResponse(): void {
    this.behaviour = 'keeps';
  }

  noteEndedWithFirstResponse(): void {
    this.behaviour = 'closes';
  }

  inherit(behaviour: KeepAliveBehaviour): void {
    if (this.behaviour === 'unknown' || this.behaviour === 'claims') this.behaviour = behaviour;
  }
}
