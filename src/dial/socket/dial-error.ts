import type { FailureType } from '../../model/failure.js';
import { causeOf } from './socket-failure.js';

/** Why a step of a dial failed. `text` is a clause that can follow "Cannot connect to ORIGIN: ". */
export class DialError {
  constructor(
    readonly type: FailureType,
    readonly text: string,
    /** Whether the fault lies before the address being tried, so that another would fare no better. */
    readonly final = false,
  ) {}

  static from(error: unknown, peer: string): DialError {
    if (error instanceof DialError) return error;
    const { type, text } = causeOf(error);
    return new DialError(type, `at ${peer}, ${text}`);
  }
}
