import type { FailureType } from '../model/failure.js';

/** What is wrong with a response. `cause` completes "The origin sent …" and quotes none of it. */
export class Malformed {
  readonly kind = 'malformed';

  constructor(
    readonly cause: string,
    readonly type: FailureType = 'http_protocol_error',
  ) {}
}
