const WINDOW_SECONDS = 10;
const RETRY_SHARE = 0.2;
const MIN_RETRIES = 10;

/** Holds an origin's retries to a share of its requests in the last ten seconds. */
export class RetryBudget {
  readonly #seconds: { second: number; requests: number; retries: number }[] = [];

  noteRequest(now: number): void {
    this.#current(now).requests++;
  }

  /** Takes one retry from the budget, if it has one. */
  spend(now: number): boolean {
    const current = this.#current(now);
    let requests = 0;
    let retries = 0;
    for (const second of this.#seconds) {
      requests += second.requests;
      retries += second.retries;
    }
    const allowed = retries + 1 <= Math.max(MIN_RETRIES, requests * RETRY_SHARE);
    if (allowed) current.retries++;
    return allowed;
  }

  #current(now: number) {
    const second = Math.floor(now / 1000);
    const latest = this.#seconds.at(-1);
    if (latest?.second === second) return latest;
    while ((this.#seconds[0]?.second ?? second) <= second - WINDOW_SECONDS) this.#seconds.shift();
    const fresh = { second, requests: 0, retries: 0 };
    this.#seconds.push(fresh);
    return fresh;
  }
}
