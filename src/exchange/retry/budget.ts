const WINDOW_SECONDS = 10;
const RETRY_SHARE = 0.2;
const MIN_RETRIES = 10;

/** Holds an origin's retries to a share of its requests in the last ten seconds. */
export class RetryBudget {
  readonly #seconds: { second: number; requests: number; retries: number }[] = [];

  noteRequest(now: number): void {
    this.#current(now).requests++;
  }

  spend(now: number): boolean {
    const allowed = this.allows(now);
    if (allowed) this.#current(now).retries++;
    return allowed;
  }

  allows(now: number): boolean {
    this.#current(now);
    let requests = 0;
    let retries = 0;
    for (const second of this.#seconds) {
      requests += second.requests;
      retries += second.retries;
    }
    return retries + 1 <= Math.max(MIN_RETRIES, requests * RETRY_SHARE);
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
