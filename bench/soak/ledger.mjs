const FAULTS_KEPT = 20;

/** What the origins saw and the callers were told, by request id. */
export class Ledger {
  faults = [];
  faultCount = 0;
  outcomes = new Map();
  mischief = new Map();

  constructor(requests) {
    this.seen = new Uint8Array(requests);
    this.toldNotSent = new Uint8Array(requests);
  }

  require(holds, fault) {
    if (!holds && this.faultCount++ < FAULTS_KEPT) this.faults.push(fault);
  }

  count(tally, name) {
    tally.set(name, (tally.get(name) ?? 0) + 1);
  }

  /** Once no request can still be on its way to an origin. */
  audit(plan) {
    for (const [id, times] of this.seen.entries()) {
      if (times > 1) this.require(plan.method(id) !== 'POST', `POST ${id} reached an origin ${times} times`);
      if (times > 0) this.require(!this.toldNotSent[id], `request ${id} was called not-sent, but an origin saw it`);
    }
  }
}
